import { familyOf, type IpFamily, type Prefix } from '../../base/ip.js';
import type { Adjacency } from '../../model/adjacency.js';
import type { FibChanges, NextHop, RouteGroup, Routes } from '../../model/fib.js';
import { areSameNextHops, isSameNextHop, nextHopOver } from '../../model/next-hop.js';
import { DestinationGroup, type Destination } from '../topology/destination.js';
import type { PrefixRecord, TopologyNode } from '../topology/model.js';
import type { PrefixTable } from '../topology/prefix-table.js';
import type { SpfResults } from './spf.js';
import type { Originator } from './tree.js';

class Group extends DestinationGroup implements RouteGroup {
  nextHops: readonly NextHop[] = [];

  constructor(
    readonly key: string,
    readonly family: IpFamily,
    readonly algorithm: number,
    readonly originators: readonly Originator[],
  ) {
    super();
  }
}

function groupIn(destination: Destination | undefined): Group | undefined {
  return destination?.group instanceof Group ? destination.group : undefined;
}

/** What the advertisements of one prefix amount to, before any SPF. */
export interface Origin {
  readonly algorithm: number;
  readonly records: readonly PrefixRecord[];
  readonly verdict: 'routed' | 'local' | 'unsupported-algorithm';
}

/** The group of the plain prefixes that one node alone originates, which is nearly all of a large table. */
type SoleGroups = Record<IpFamily, Map<TopologyNode, Group>>;

export interface RouteTableOptions {
  readonly prefixes: PrefixTable;
  /** This router's node key. */
  readonly self: string;
  readonly ownLocators: readonly Prefix[];
  readonly algorithms: ReadonlySet<number>;
}

/** Prefixes in groups by who originates them, so that SPF touches only groups and a prefix only itself. */
export class RouteTable implements Routes {
  readonly groups = new Set<Group>();
  private readonly groupsByKey = new Map<string, Group>();
  private results: SpfResults = new Map();
  private adjacencies = new Map<string, Adjacency>();
  private stale: Destination[] = [];
  private changedGroups = new Set<Group>();

  constructor(private options: RouteTableOptions) {}

  reconfigure(ownLocators: readonly Prefix[], algorithms: ReadonlySet<number>): void {
    const before = this.options;
    this.options = { ...before, ownLocators, algorithms };
    const sameAlgorithms =
      algorithms.size === before.algorithms.size &&
      [...algorithms].every((one) => before.algorithms.has(one));
    if (!sameAlgorithms) this.invalidateAll();
    for (const prefix of [...before.ownLocators, ...ownLocators]) {
      const destination = before.prefixes.destinations.get(prefix);
      if (destination) this.invalidate(destination);
    }
  }

  get(prefix: Prefix): RouteGroup | undefined {
    return groupIn(this.options.prefixes.destinations.get(prefix));
  }

  *keys(): Generator<Prefix> {
    for (const { prefix, group } of this.options.prefixes.destinations.values()) if (group) yield prefix;
  }

  /** Undefined if the prefix has no usable advertisement. */
  originOf(prefix: Prefix): Origin | undefined {
    const { prefixes, self, ownLocators, algorithms } = this.options;
    const usable = prefixes.recordsOf(prefix).filter(({ fault }) => !fault);
    if (usable.length === 0) return undefined;
    // Where originators disagree, every router must side with the same ones, whatever it supports itself.
    const algorithm = usable.reduce((lowest, record) => Math.min(lowest, record.algorithm ?? 0), Infinity);
    const records = usable.filter((record) => (record.algorithm ?? 0) === algorithm);
    if (ownLocators.includes(prefix) || usable.some(({ node }) => node.key === self)) {
      return { algorithm, records, verdict: 'local' };
    }
    return { algorithm, records, verdict: algorithms.has(algorithm) ? 'routed' : 'unsupported-algorithm' };
  }

  nextHopsOf(prefix: Prefix): readonly NextHop[] {
    return this.get(prefix)?.nextHops ?? [];
  }

  /** The prefix is looked at in `commit`, so one that goes and returns within a batch keeps its route. */
  invalidate(destination: Destination): void {
    this.stale.push(destination);
  }

  invalidateAll(): void {
    for (const destination of this.options.prefixes.destinations.values()) this.invalidate(destination);
  }

  setResults(results: SpfResults): void {
    this.results = results;
    this.refreshGroups();
  }

  /** Takes lost adjacencies out of the groups at once, without waiting for SPF. */
  setAdjacencies(adjacencies: readonly Adjacency[]): void {
    this.adjacencies = new Map(adjacencies.map((adjacency) => [adjacency.interface, adjacency]));
    this.refreshGroups();
  }

  /** Brings the routes up to date, and returns what changed since the last call. */
  commit(): FibChanges {
    const routes: Prefix[] = [];
    const vacated = new Set<Group>();
    const soleGroups: SoleGroups = { ipv4: new Map(), ipv6: new Map() };
    for (const destination of this.stale) {
      const before = groupIn(destination);
      const after = this.groupOf(destination, soleGroups);
      if (after === before) continue;
      routes.push(destination.prefix);
      before?.remove(destination);
      if (before) vacated.add(before);
      if (after) after.add(destination);
      else this.options.prefixes.prune(destination);
    }
    for (const group of vacated) {
      if (!group.isEmpty) continue;
      this.groups.delete(group);
      this.groupsByKey.delete(group.key);
      this.changedGroups.add(group);
    }
    const groups = this.changedGroups;
    this.stale = [];
    this.changedGroups = new Set();
    return { routes, groups };
  }

  private groupOf({ prefix, first: record }: Destination, soleGroups: SoleGroups): Group | undefined {
    if (!record) return undefined;
    const family = familyOf(prefix);
    const isPlain = !record.next && !record.fault && record.algorithm === undefined;
    const sole = isPlain && !this.options.ownLocators.includes(prefix) ? record.node : undefined;
    const known = sole && soleGroups[family].get(sole);
    if (known) return known;
    const origin = this.originOf(prefix);
    const group = origin?.verdict === 'routed' ? this.groupFor(family, origin) : undefined;
    if (sole && group) soleGroups[family].set(sole, group);
    return group;
  }

  private groupFor(family: IpFamily, { algorithm, records }: Origin): Group {
    const originators = originatorsOf(records);
    const key = `${family} ${algorithm} ${originators.map(({ node, metric }) => `${node}+${metric}`).join()}`;
    let group = this.groupsByKey.get(key);
    if (!group) {
      group = new Group(key, family, algorithm, originators);
      group.nextHops = this.resolve(group);
      this.groupsByKey.set(key, group);
      this.groups.add(group);
      this.changedGroups.add(group);
    }
    return group;
  }

  private refreshGroups(): void {
    for (const group of this.groups) {
      const nextHops = this.resolve(group);
      if (areSameNextHops(nextHops, group.nextHops)) continue;
      group.nextHops = nextHops;
      this.changedGroups.add(group);
    }
  }

  private resolve({ family, algorithm, originators, nextHops }: Group): readonly NextHop[] {
    const computed = this.results.get(algorithm)?.trees[family].nextHopsTo(originators) ?? [];
    const isAlive = (hop: NextHop): boolean => {
      const adjacency = this.adjacencies.get(hop.interface);
      return adjacency !== undefined && isSameNextHop(hop, nextHopOver(adjacency, family));
    };
    if (computed.every(isAlive)) return computed;
    const alive = computed.filter(isAlive);
    if (alive.length > 0) return alive;
    // Only SPF can tell whether another path exists, so until it has run the routes stay as they are.
    return nextHops.length > 0 ? nextHops : computed;
  }
}

/** Each node once, in a fixed order, with its metric above the lowest: only the differences decide the path. */
function originatorsOf(records: readonly PrefixRecord[]): Originator[] {
  const lowest = records.reduce((least, { metric }) => Math.min(least, metric), Infinity);
  return records
    .map(({ node, metric }) => ({ node: node.key, metric: metric - lowest }))
    .sort((a, b) => (a.node === b.node ? a.metric - b.metric : a.node < b.node ? -1 : 1))
    .filter(({ node }, index, sorted) => node !== sorted[index - 1]?.node);
}
