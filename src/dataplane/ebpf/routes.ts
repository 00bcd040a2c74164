/** The kernel routes that lead packets to the entry device. */
import type { Interfaces } from '../../base/interface.js';
import {
  addressToBigInt,
  familyOf,
  prefixContains,
  splitPrefix,
  type Address,
  type Prefix,
} from '../../base/ip.js';
import type { BackendResult, BackendRoute, SidIntent } from '../backend.js';
import { outerLength } from './layout.js';

const DEFAULT_MTU = 1500;
/** RFC 8200 §5, and the least that Linux takes from a Fragmentation Needed. */
const MIN_MTU = { ipv6: 1280, ipv4: 552 };
const UNROUTABLE = ['127.0.0.0/8', '169.254.0.0/16', '::1/128', 'fe80::/10'];

interface Source {
  readonly address: Address;
  /** The higher, the likelier it is that the far end has a route back. */
  readonly rank: number;
}

function listSources(intent: SidIntent, interfaces: Interfaces): Source[] {
  const announced = [...intent.locators, ...(intent.prefixes ?? [])];
  const rankOf = (name: string, address: Address): number =>
    (announced.some((prefix) => prefixContains(prefix, address)) ? 4 : 0) +
    (name === 'lo' ? 2 : 0) +
    (intent.interfaces.includes(name) ? 0 : 1);
  return [...interfaces.values()].flatMap(({ name, addresses }) =>
    addresses
      .filter(({ address }) => !UNROUTABLE.some((prefix) => prefixContains(prefix, address)))
      .map(({ address }) => ({ address, rank: rankOf(name, address) })),
  );
}

/** Of equal ranks, the one that shares the longest prefix with the destination (RFC 6724 §5, rule 8). */
function chooseSource(sources: readonly Source[], prefix: Prefix): Address | undefined {
  const destination = addressToBigInt(splitPrefix(prefix).address);
  const distance = ({ address }: Source): bigint => addressToBigInt(address) ^ destination;
  return sources
    .filter(({ address }) => familyOf(address) === familyOf(prefix))
    .sort((a, b) => b.rank - a.rank || Number(distance(a) - distance(b)))[0]?.address;
}

/** An encapsulated packet may leave on any fabric link. */
function fabricMtu(intent: SidIntent, interfaces: Interfaces): number {
  const mtus = intent.interfaces.flatMap((name) => interfaces.get(name)?.mtu ?? []);
  return mtus.length > 0 ? Math.min(...mtus) : DEFAULT_MTU;
}

export function routesToEntry(
  interfaceIndex: number,
  intent: SidIntent,
  states: Omit<BackendResult, 'routes'>,
  interfaces: Interfaces,
): BackendRoute[] {
  const routes = new Map<Prefix, BackendRoute>();
  const sources = listSources(intent, interfaces);
  const add = (route: Pick<BackendRoute, 'prefix' | 'owner' | 'mtu'>): void => {
    if (routes.has(route.prefix)) return;
    const source = chooseSource(sources, route.prefix);
    routes.set(route.prefix, { ...route, interfaceIndex, ...(source !== undefined && { source }) });
  };

  for (const [sid, { state }] of states.sids) {
    if (state === 'installed') add({ prefix: `${sid}/128`, owner: { sid } });
  }
  const linkMtu = fabricMtu(intent, interfaces);
  for (const { policy, steer, segments } of intent.encapsulations) {
    if (states.policies.get(policy)?.state !== 'installed') continue;
    const room = linkMtu - outerLength(segments.length);
    for (const prefix of steer)
      add({ prefix, owner: { policy }, mtu: Math.max(room, MIN_MTU[familyOf(prefix)]) });
  }
  return [...routes.values()];
}

/** IPv6 senders cannot be asked for less than 1280 bytes, so the outer headers have to fit beside that. */
export function mtuWarnings(intent: SidIntent, interfaces: Interfaces): string[] {
  const linkMtu = fabricMtu(intent, interfaces);
  return intent.encapsulations.flatMap(({ policy, steer, segments }) => {
    const needed = MIN_MTU.ipv6 + outerLength(segments.length);
    if (needed <= linkMtu || !steer.some((prefix) => familyOf(prefix) === 'ipv6')) return [];
    return `policy ${policy} drops large IPv6 packets: raise the MTU of the links from ${linkMtu} to ${needed}`;
  });
}
