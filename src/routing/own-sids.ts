import type { Adjacency } from '../base/adjacency.js';
import type { Behavior, BehaviorName } from '../base/behavior.js';
import { prefixContains, splitPrefix, type Address } from '../base/ip.js';
import type { Stored } from '../base/stored.js';
import type { Config, LocatorConfig } from '../config/config.js';
import type { Forwarding, LocalSid } from './fib.js';
import { isSameNextHop, nextHopOver } from './next-hop.js';
import { allocateSids, type SidRequest } from './sid-allocation.js';

/** A SID that this router wants. */
export interface PlannedSid {
  /** The locator's own address if none could be allocated. */
  readonly local: LocalSid;
  readonly interface: string | undefined;
  readonly configured: boolean;
  /** Why it can never be installed. */
  readonly fault: string | undefined;
}

export interface OwnSid extends PlannedSid {
  /** Why it is not installed now. */
  readonly failure: string | undefined;
}

interface Wish extends SidRequest {
  readonly behavior: Behavior;
  readonly interface?: string;
}

/** The automatic SIDs. End comes first, to get function 1; links go by name, so their order does not matter. */
function wishesOf(config: Config, forwarding: Forwarding): Wish[] {
  const plain = (name: BehaviorName): Behavior => ({ name, flavors: [] });
  const preferUsd = (name: BehaviorName): Behavior =>
    forwarding.supports({ name, flavors: ['usd'] }) ? { name, flavors: ['usd'] } : plain(name);
  const end = preferUsd('End');
  const endX = preferUsd('End.X');
  const tableLookups = forwarding.supports(plain('End.DT46'))
    ? [plain('End.DT46')]
    : [plain('End.DT6'), plain('End.DT4')].filter((behavior) => forwarding.supports(behavior));
  const nodeBehaviors = end.flavors.includes('usd') ? [end] : [end, ...tableLookups];
  const interfaces = config.links.map((link) => link.interface).sort();
  return config.locators.flatMap((locator) => [
    ...nodeBehaviors.map((behavior) => ({ key: `${locator.prefix} ${behavior.name}`, locator, behavior })),
    ...interfaces.map((name) => ({
      key: `${locator.prefix} End.X ${name}`,
      locator,
      behavior: endX,
      interface: name,
    })),
  ]);
}

function localSid(sid: Address, behavior: Behavior, locator: LocatorConfig): LocalSid {
  const { length } = splitPrefix(locator.prefix);
  const { algorithm, blockLength: block, functionLength } = locator;
  // The argument of a NEXT-CSID SID is the rest of the address (RFC 9800 §4.1).
  const argument = behavior.flavors.includes('next-csid') ? 128 - length - functionLength : 0;
  const structure = { block, node: length - block, function: functionLength, argument };
  return { sid, behavior, algorithm, structure };
}

function plan(config: Config, forwarding: Forwarding, store: Stored<Record<string, Address>>): PlannedSid[] {
  const wishes = wishesOf(config, forwarding);
  const earlier = store.load() ?? {};
  const reserved = config.sids.map(({ sid }) => sid);
  const allocations = allocateSids(wishes, reserved, earlier);
  if (Object.keys({ ...earlier, ...allocations }).some((key) => earlier[key] !== allocations[key])) {
    store.save(allocations);
  }
  const automatic = wishes.map(({ key, locator, behavior, interface: name }) => ({
    local: localSid(allocations[key] ?? splitPrefix(locator.prefix).address, behavior, locator),
    interface: name,
    configured: false,
    fault: key in allocations ? undefined : `locator ${locator.prefix} has no free function left`,
  }));
  const longestFirst = config.locators.toSorted(
    (a, b) => splitPrefix(b.prefix).length - splitPrefix(a.prefix).length,
  );
  const configured = config.sids.map(({ sid, behavior, interface: name }) => {
    const locator = longestFirst.find(({ prefix }) => prefixContains(prefix, sid));
    if (!locator) throw new RangeError(`SID ${sid} is outside every locator`);
    return { local: localSid(sid, behavior, locator), interface: name, configured: true, fault: undefined };
  });
  return [...automatic, ...configured];
}

/** This router's SIDs. Each has its address from the start, whatever the order in which links come up. */
export class OwnSids {
  /** Those to install. A SID that has not changed stays the same object. */
  wanted: readonly LocalSid[] = [];
  private readonly planned: readonly PlannedSid[];
  private active = new Map<PlannedSid, LocalSid>();
  private adjacencies = new Map<string, Adjacency>();

  constructor(
    config: Config,
    private readonly forwarding: Forwarding,
    store: Stored<Record<string, Address>>,
  ) {
    this.planned = plan(config, forwarding, store);
    this.setAdjacencies([]);
  }

  setAdjacencies(adjacencies: readonly Adjacency[]): void {
    this.adjacencies = new Map(adjacencies.map((adjacency) => [adjacency.interface, adjacency]));
    const active = new Map<PlannedSid, LocalSid>();
    for (const planned of this.planned) {
      const sid = this.activate(planned);
      if (sid) active.set(planned, sid);
    }
    this.active = active;
    this.wanted = [...active.values()];
  }

  installed(): LocalSid[] {
    return this.wanted.filter((sid) => this.forwarding.sidState(sid)?.state === 'installed');
  }

  /** All but the automatic End.X SIDs of links that have no IPv6 neighbour, which nobody asked for. */
  list(): OwnSid[] {
    return this.planned
      .filter((planned) => planned.configured || planned.fault !== undefined || this.active.has(planned))
      .map((planned) => ({
        ...planned,
        local: this.active.get(planned) ?? planned.local,
        failure: planned.fault ?? this.failureOf(planned),
      }));
  }

  private activate(planned: PlannedSid): LocalSid | undefined {
    if (planned.fault !== undefined) return undefined;
    if (planned.interface === undefined) return planned.local;
    const adjacency = this.adjacencies.get(planned.interface);
    const nextHop =
      adjacency && nextHopOver(adjacency, planned.local.behavior.name === 'End.DX4' ? 'ipv4' : 'ipv6');
    if (!nextHop) return undefined;
    const current = this.active.get(planned);
    return isSameNextHop(current?.nextHop, nextHop) ? current : { ...planned.local, nextHop };
  }

  private failureOf(planned: PlannedSid): string | undefined {
    const sid = this.active.get(planned);
    if (!sid) {
      const name = planned.interface ?? '';
      return `the link on ${name} ${this.adjacencies.has(name) ? 'has no IPv6 neighbor' : 'is down'}`;
    }
    const state = this.forwarding.sidState(sid);
    if (!state) return 'the dataplane has not installed it yet';
    return state.state === 'failed' ? state.reason : undefined;
  }
}
