import type { Interfaces, NetInterface } from '../../base/interface.js';
import {
  addressToBytes,
  familyOf,
  prefixContains,
  prefixOf,
  type Address,
  type Prefix,
} from '../../base/ip.js';
import type { BpfObject } from '../../linux/bpf/object.js';
import { prefixOfSid, type InstallState, type LocalSid } from '../../routing/fib.js';
import { attempt } from './attempt.js';
import { CounterSlots } from './counter-slots.js';
import { encodeCsidKey, encodeSid, shiftOf, STEP, stepsOf, type CrossConnect } from './layout.js';
import { MirroredMap } from './mirrored-map.js';

/** The source of ICMP errors from a router that has no IPv4 address (RFC 7600 §4.8). */
const IPV4_DUMMY_ADDRESS = '192.0.0.8';
const UNROUTABLE = ['127.0.0.0/8', '169.254.0.0/16'];
/** Those of the two structures that shiftOf takes. */
const CSID_PREFIX_LENGTHS = [48, 64];

const isCompressed = ({ behavior }: LocalSid): boolean => behavior.flavors.includes('next-csid');

function crossConnectOf({ nextHop, behavior }: LocalSid, interfaces: Interfaces): CrossConnect {
  if (!nextHop) throw new Error('it has no next hop');
  if (behavior.name !== 'End.DX4' && familyOf(nextHop.gateway) !== 'ipv6')
    throw new Error('it has no IPv6 next hop');
  const link = interfaces.get(nextHop.interface);
  if (!link) throw new Error(`there is no interface ${nextHop.interface}`);
  return { ifindex: link.index, gateway: nextHop.gateway };
}

function ipv4AddressOf(link: NetInterface | undefined): Address | undefined {
  return link?.addresses.find(
    ({ address }) =>
      familyOf(address) === 'ipv4' && !UNROUTABLE.some((prefix) => prefixContains(prefix, address)),
  )?.address;
}

/** What the entries need to know of the host. */
interface Host {
  readonly interfaces: Interfaces;
  readonly addresses: ReadonlySet<Address>;
  readonly ipv4Address: Address;
}

function describeHost(interfaces: Interfaces): Host {
  const links = [...interfaces.values()];
  return {
    interfaces,
    addresses: new Set(links.flatMap(({ addresses }) => addresses.map(({ address }) => address))),
    ipv4Address:
      [interfaces.get('lo'), ...links].map(ipv4AddressOf).find((found) => found !== undefined) ??
      IPV4_DUMMY_ADDRESS,
  };
}

/** The local SIDs: plain ones by address, and NEXT-CSID ones by prefix. */
export class SidMaps {
  readonly slots: CounterSlots;
  private readonly exact: MirroredMap<Address>;
  private readonly compressed: MirroredMap<Prefix>;

  constructor(object: BpfObject) {
    this.slots = new CounterSlots(object.map('sid_counters'), 'SIDs');
    this.exact = new MirroredMap(object.map('sids'), addressToBytes);
    this.compressed = new MirroredMap(object.map('csids'), encodeCsidKey);
  }

  get holdsCsids(): boolean {
    return this.compressed.size > 0;
  }

  set(sids: readonly LocalSid[], interfaces: Interfaces): Map<Address, InstallState> {
    const host = describeHost(interfaces);
    const exceptions = hostAddressesUnder(sids, host);
    const covered = new Set([...exceptions.values()].flat());
    // What is no longer wanted goes first, to make room.
    this.keep(sids, covered);
    const states = new Map<Address, InstallState>();
    for (const sid of sids) {
      const state = attempt(() => {
        for (const address of exceptions.get(prefixOfSid(sid)) ?? [])
          this.exact.set(address, encodeSid({ steps: STEP.deliver }));
        this.write(sid, host);
      });
      states.set(sid.sid, state);
    }
    const installed = sids.filter(({ sid }) => states.get(sid)?.state === 'installed');
    this.keep(installed, covered);
    return states;
  }

  private keep(sids: readonly LocalSid[], hostAddresses: ReadonlySet<Address>): void {
    this.compressed.deleteAllBut(new Set(sids.filter(isCompressed).map(prefixOfSid)));
    const plain = sids.filter((sid) => !isCompressed(sid)).map(({ sid }) => sid);
    this.exact.deleteAllBut(new Set([...plain, ...hostAddresses]));
    this.slots.releaseAllBut(new Set(sids.map(({ sid }) => sid)));
  }

  private write(sid: LocalSid, host: Host): void {
    const steps =
      stepsOf(sid.behavior) |
      (isCompressed(sid) ? shiftOf(sid.structure) : 0) |
      (host.addresses.has(sid.sid) ? STEP.deliver : 0);
    const entry = encodeSid({
      steps,
      adjacency: steps & STEP.crossConnect ? crossConnectOf(sid, host.interfaces) : undefined,
      // A sender whose packets are cross-connected to a link is likeliest to have a route to that link.
      ipv4Source:
        ipv4AddressOf(sid.nextHop && host.interfaces.get(sid.nextHop.interface)) ?? host.ipv4Address,
      slot: this.slots.claim(sid.sid),
    });
    if (isCompressed(sid)) this.compressed.set(prefixOfSid(sid), entry);
    else this.exact.set(sid.sid, entry);
  }
}

/** The host's addresses that are no SID, by the NEXT-CSID prefix that would take them for one. */
function hostAddressesUnder(sids: readonly LocalSid[], host: Host): Map<Prefix, Address[]> {
  const found = new Map(sids.filter(isCompressed).map((sid): [Prefix, Address[]] => [prefixOfSid(sid), []]));
  const taken = new Set(sids.map(({ sid }) => sid));
  for (const address of host.addresses) {
    if (familyOf(address) !== 'ipv6' || taken.has(address)) continue;
    for (const length of CSID_PREFIX_LENGTHS) found.get(prefixOf(address, length))?.push(address);
  }
  return found;
}
