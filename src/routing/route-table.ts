import type { Adjacency } from '../base/adjacency.js';
import { familyOf, type IpFamily, type Prefix } from '../base/ip.js';
import type { PrefixRecord, TopologyNode } from '../topology/model.js';
import type { PrefixTable } from '../topology/prefix-table.js';
import type { FibChanges, NextHop, RouteGroup } from './fib.js';
import { areSameNextHops, isSameNextHop, nextHopOver } from './next-hop.js';
import type { Originator } from './spf-tree.js';
import type { SpfResults } from './spf.js';

interface Group extends RouteGroup {
  readonly key: string;
  readonly algorithm: number;
  readonly originators: readonly Originator[];
  readonly prefixes: Set<Prefix>;
  nextHops: readonly NextHop[];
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
export class RouteTable {
  readonly routes = new Map<Prefix, Group>();
  readonly groups = new Set<Group>();
  private readonly groupsByKey = new Map<string, Group>();
  private results: SpfResults = new Map();
  private adjacencies = new Map<string, Adjacency>();
  private stalePrefixes = new Set<Prefix>();
  private changedGroups = new Set<Group>();

  constructor(private options: RouteTableOptions) {}

  reconfigure(ownLocators: readonly Prefix[], algorithms: ReadonlySet<number>): void {
    const before = this.options;
    this.options = { ...before, ownLocators, algorithms };
    const sameAlgorithms =
      algorithms.size === before.algorithms.size &&
      [...algorithms].every((one) => before.algorithms.has(one));
    for (const prefix of sameAlgorithms
      ? [...before.ownLocators, ...ownLocators]
      : before.prefixes.prefixes())
      this.invalidate(prefix);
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
    return this.routes.get(prefix)?.nextHops ?? [];
  }

  /** The prefix is looked at in `commit`, so one that goes and returns within a batch keeps its route. */
  invalidate(prefix: Prefix): void {
    this.stalePrefixes.add(prefix);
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
    const routes = this.stalePrefixes;
    const vacated = new Set<Group>();
    const soleGroups: SoleGroups = { ipv4: new Map(), ipv6: new Map() };
    for (const prefix of routes) {
      const before = this.routes.get(prefix);
      const after = this.groupOf(prefix, soleGroups);
      if (after === before) {
        routes.delete(prefix);
        continue;
      }
      before?.prefixes.delete(prefix);
      if (before) vacated.add(before);
      after?.prefixes.add(prefix);
      if (after) this.routes.set(prefix, after);
      else this.routes.delete(prefix);
    }
    for (const group of vacated) {
      if (group.prefixes.size > 0) continue;
      this.groups.delete(group);
      this.groupsByKey.delete(group.key);
      this.changedGroups.add(group);
    }
    const groups = this.changedGroups;
    this.stalePrefixes = new Set();
    this.changedGroups = new Set();
    return { routes, groups };
  }

  private groupOf(prefix: Prefix, soleGroups: SoleGroups): Group | undefined {
    const family = familyOf(prefix);
    const record = this.options.prefixes.firstRecordOf(prefix);
    const isPlain = record && !record.next && !record.fault && record.algorithm === undefined;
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
      group = { key, family, algorithm, originators, prefixes: new Set(), nextHops: [] };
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
