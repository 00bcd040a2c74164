/** The routes that lead steered packets to a back end's device, with their MTU and preferred source. */
import {
  addressToBigInt,
  familyOf,
  isRoutable,
  prefixContains,
  splitPrefix,
  type Address,
  type Prefix,
} from '../base/ip.js';
import type { Encapsulation } from '../model/fib.js';
import type { Interfaces } from '../model/interface.js';
import type { BackendResult, BackendRoute, DesiredState } from './backend.js';

const IPV6_HEADER_SIZE = 40;
const SRH_FIXED_SIZE = 8;
const SEGMENT_SIZE = 16;
const DEFAULT_MTU = 1500;
/** For IPv6 see RFC 8200 §5. For IPv4 it is the lowest path MTU that Linux accepts from ICMP. */
const MIN_MTU = { ipv6: 1280, ipv4: 552 };

interface Source {
  readonly address: Address;
  /** A higher rank means that the far end is more likely to have a route back. */
  readonly rank: number;
}

function listSources(desired: DesiredState, interfaces: Interfaces): Source[] {
  const announced = [...desired.locators, ...(desired.prefixes ?? [])];
  const rankOf = (name: string, address: Address): number =>
    (announced.some((prefix) => prefixContains(prefix, address)) ? 4 : 0) +
    (name === 'lo' ? 2 : 0) +
    (desired.interfaces.includes(name) ? 0 : 1);
  return [...interfaces.values()].flatMap(({ name, addresses }) =>
    addresses
      .filter(({ address }) => isRoutable(address))
      .map(({ address }) => ({ address, rank: rankOf(name, address) })),
  );
}

/** Among equal ranks, it takes the one that shares the longest prefix with the destination (RFC 6724 §5, rule 8). */
function chooseSource(sources: readonly Source[], prefix: Prefix): Address | undefined {
  const destination = addressToBigInt(splitPrefix(prefix).address);
  const distance = ({ address }: Source): bigint => addressToBigInt(address) ^ destination;
  return sources
    .filter(({ address }) => familyOf(address) === familyOf(prefix))
    .sort((a, b) => b.rank - a.rank || Number(distance(a) - distance(b)))[0]?.address;
}

/** An encapsulated packet may leave on any fabric link. */
function fabricMtu(desired: DesiredState, interfaces: Interfaces): number {
  const mtus = desired.interfaces.flatMap((name) => interfaces.get(name)?.mtu ?? []);
  return mtus.length > 0 ? Math.min(...mtus) : DEFAULT_MTU;
}

/** The bytes that encapsulation with this many segments adds to a packet (RFC 8986 §5.1, §5.2). */
export function encapsulationSize(segments: number, reduced: boolean): number {
  const listed = segments - (reduced ? 1 : 0);
  return IPV6_HEADER_SIZE + (listed > 0 ? SRH_FIXED_SIZE + SEGMENT_SIZE * listed : 0);
}

/** The overhead of the policy's longest segment list. */
function overheadOf({ lists, reduced }: Encapsulation): number {
  return Math.max(0, ...lists.map(({ segments }) => encapsulationSize(segments.length, reduced)));
}

/** One route for each steered prefix of an installed policy. */
export function steeringRoutes(
  interfaceIndex: number,
  desired: DesiredState,
  policies: BackendResult['policies'],
  interfaces: Interfaces,
): BackendRoute[] {
  const sources = listSources(desired, interfaces);
  const linkMtu = fabricMtu(desired, interfaces);
  return desired.encapsulations
    .filter(({ policy }) => policies.get(policy)?.state === 'installed')
    .flatMap((encapsulation) =>
      encapsulation.steer.map((prefix) => {
        const mtu = Math.max(linkMtu - overheadOf(encapsulation), MIN_MTU[familyOf(prefix)]);
        const source = chooseSource(sources, prefix);
        const owner = { policy: encapsulation.policy };
        return { prefix, owner, interfaceIndex, mtu, ...(source !== undefined && { source }) };
      }),
    );
}

/** IPv6 senders cannot be asked for less than 1280 bytes, so the outer headers have to fit beside that. */
export function mtuWarnings(desired: DesiredState, interfaces: Interfaces): string[] {
  const linkMtu = fabricMtu(desired, interfaces);
  return desired.encapsulations.flatMap((encapsulation) => {
    const { policy, steer } = encapsulation;
    const needed = MIN_MTU.ipv6 + overheadOf(encapsulation);
    if (needed <= linkMtu || !steer.some((prefix) => familyOf(prefix) === 'ipv6')) return [];
    return `policy ${policy} drops large IPv6 packets: raise the MTU of the links from ${linkMtu} to ${needed}`;
  });
}
