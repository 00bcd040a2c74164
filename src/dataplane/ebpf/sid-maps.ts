/** The maps of the local SIDs and labels. */
import {
  addressToBytes,
  familyOf,
  isRoutable,
  prefixOf,
  type Address,
  type IpFamily,
  type Prefix,
} from '../../base/ip.js';
import { MirroredMap } from '../../linux/bpf/map.js';
import type { BpfObject } from '../../linux/bpf/object.js';
import {
  prefixOfSid,
  type Exit,
  type InstallState,
  type LocalLabel,
  type LocalSid,
} from '../../model/fib.js';
import type { Interfaces, NetInterface } from '../../model/interface.js';
import { attempt, resolveExits, type Counter, type ResolvedExit } from '../backend.js';
import { CounterSlots, type PersistentCounters } from './counters.js';
import {
  encodeCsidKey,
  encodeExitSet,
  encodeLabel,
  encodeSid,
  shiftOf,
  Span,
  STEP,
  stepsOf,
  u32,
} from './layout.js';

/** The prefix lengths of the two SID structures that `shiftOf` accepts. */
const CSID_PREFIX_LENGTHS = [48, 64];

const isCompressed = ({ behavior }: LocalSid): boolean => behavior.flavors.includes('next-csid');

/** The local SIDs: plain ones by address, and NEXT-CSID ones by prefix. */
export class SidMaps {
  readonly slots: CounterSlots;
  readonly span = new Span();
  private readonly exact: MirroredMap<Address>;
  private readonly compressed: MirroredMap<Prefix>;
  private readonly exitSets: MirroredMap<number>;

  constructor(object: BpfObject, persistent?: PersistentCounters) {
    this.slots = new CounterSlots(object.map('sid_counters'), 'SIDs', persistent);
    this.exact = new MirroredMap(object.map('sids'), addressToBytes);
    this.compressed = new MirroredMap(object.map('csids'), encodeCsidKey);
    this.exitSets = new MirroredMap(object.map('sid_exits'), u32);
  }

  get holdsCsids(): boolean {
    return this.compressed.size > 0;
  }

  holds(sid: Address, prefix: Prefix): boolean {
    return (
      (prefix === `${sid}/128` ? this.exact.verified(sid) : this.compressed.verified(prefix)) !== undefined
    );
  }

  set(sids: readonly LocalSid[], host: HostAddresses): Map<Address, InstallState> {
    const exceptions = hostAddressesUnder(sids, host);
    const covered = new Set([...exceptions.values()].flat());
    // Unwanted entries are deleted first, to make room.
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
    this.exitSets.deleteAllBut(
      new Set(installed.flatMap(({ sid, exits }) => (exits ? this.slots.allocate(sid) : []))),
    );
    return states;
  }

  private keep(sids: readonly LocalSid[], hostAddresses: ReadonlySet<Address>): void {
    this.compressed.deleteAllBut(new Set(sids.filter(isCompressed).map(prefixOfSid)));
    const plain = sids.filter((sid) => !isCompressed(sid)).map(({ sid }) => sid);
    this.exact.deleteAllBut(new Set([...plain, ...hostAddresses]));
    this.slots.releaseAllBut(new Set(sids.map(({ sid }) => sid)));
  }

  private write(sid: LocalSid, host: HostAddresses): void {
    const steps =
      stepsOf(sid.behavior) |
      (isCompressed(sid) ? shiftOf(sid.structure) : 0) |
      (host.addresses.has(sid.sid) ? STEP.deliver : 0);
    const exits = steps & STEP.crossConnect ? (sid.exits ?? (sid.nextHop && [sid.nextHop])) : [];
    if (!exits) throw new Error('it has no next hop');
    const resolved = host.resolve(exits);
    const slot = this.slots.allocate(sid.sid);
    if (sid.exits) this.exitSets.set(slot, encodeExitSet(resolved));
    const entry = encodeSid({
      ...(sid.exits ? { steps: steps | STEP.chooseExit } : { steps, adjacency: resolved[0] }),
      ipv4Source: host.errorSource('ipv4', exits[0]),
      slot,
    });
    const changed = isCompressed(sid)
      ? this.compressed.set(prefixOfSid(sid), entry)
      : this.exact.set(sid.sid, entry);
    if (changed) this.span.include(isCompressed(sid) ? prefixOfSid(sid) : `${sid.sid}/128`);
  }
}

/** The host's addresses that are not SIDs but lie under a NEXT-CSID prefix, by that prefix. */
function hostAddressesUnder(sids: readonly LocalSid[], host: HostAddresses): Map<Prefix, Address[]> {
  const found = new Map(sids.filter(isCompressed).map((sid): [Prefix, Address[]] => [prefixOfSid(sid), []]));
  const taken = new Set(sids.map(({ sid }) => sid));
  for (const address of host.addresses) {
    if (familyOf(address) !== 'ipv6' || taken.has(address)) continue;
    for (const length of CSID_PREFIX_LENGTHS) found.get(prefixOf(address, length))?.push(address);
  }
  return found;
}

/**
 * The source of errors on a router without an address. RFC 7600 §4.8 gives one for IPv4, and for IPv6 no errors are
 * sent.
 */
const NO_ADDRESS = { ipv4: '192.0.0.8', ipv6: '::' };

function addressOf(link: NetInterface | undefined, family: IpFamily): Address | undefined {
  return link?.addresses.find(({ address }) => familyOf(address) === family && isRoutable(address))?.address;
}

/** What the entries of SIDs and labels need to know of the host's addresses and interfaces. */
export class HostAddresses {
  readonly addresses: ReadonlySet<Address>;
  private readonly sources: Record<IpFamily, Address>;

  constructor(
    private readonly interfaces: Interfaces,
    /** Why an interface lacks the program that its exits need. */
    private readonly attachErrors: ReadonlyMap<string, string> = new Map(),
  ) {
    const links = [interfaces.get('lo'), ...interfaces.values()];
    this.addresses = new Set(links.flatMap((link) => link?.addresses.map(({ address }) => address) ?? []));
    const sourceOf = (family: IpFamily): Address =>
      links.map((link) => addressOf(link, family)).find((found) => found !== undefined) ?? NO_ADDRESS[family];
    this.sources = { ipv4: sourceOf('ipv4'), ipv6: sourceOf('ipv6') };
  }

  /**
   * The source of ICMP errors. A sender whose packets are cross-connected to a link is most likely to have a route to
   * that link.
   */
  errorSource(family: IpFamily, exit?: Exit): Address {
    return addressOf(exit && this.interfaces.get(exit.interface), family) ?? this.sources[family];
  }

  resolve(exits: readonly Exit[]): ResolvedExit[] {
    for (const { interface: name } of exits) {
      const reason = this.attachErrors.get(name);
      if (reason !== undefined) throw new Error(`${name} cannot take the program for exits: ${reason}`);
    }
    return resolveExits(exits, this.interfaces);
  }
}

/** The local labels, each with its exits. */
export class LabelMap {
  private readonly slots: CounterSlots;
  private readonly entries: MirroredMap<number>;

  constructor(object: BpfObject, persistent?: PersistentCounters) {
    this.slots = new CounterSlots(object.map('label_counters'), 'labels', persistent);
    this.entries = new MirroredMap(object.map('labels'), u32);
  }

  set(labels: readonly LocalLabel[], host: HostAddresses): Map<number, InstallState> {
    // Unwanted entries are deleted first, to make room.
    this.keep(labels);
    const states = new Map<number, InstallState>();
    for (const { label, exits } of labels) {
      const state = attempt(() => {
        const entry = encodeLabel({
          exits: host.resolve(exits),
          slot: this.slots.allocate(String(label)),
          ipv4Source: host.errorSource('ipv4', exits[0]),
          ipv6Source: host.errorSource('ipv6', exits[0]),
        });
        this.entries.set(label, entry);
      });
      states.set(label, state);
    }
    this.keep(labels.filter(({ label }) => states.get(label)?.state === 'installed'));
    return states;
  }

  counters(): Map<number, Counter> {
    return new Map([...this.slots.read()].map(([label, counter]) => [Number(label), counter]));
  }

  private keep(labels: readonly LocalLabel[]): void {
    this.entries.deleteAllBut(new Set(labels.map(({ label }) => label)));
    this.slots.releaseAllBut(new Set(labels.map(({ label }) => String(label))));
  }
}
