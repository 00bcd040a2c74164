import { isSameData } from '../../base/equal.js';
import { familyOf, type IpFamily, type Prefix } from '../../base/ip.js';
import type { Adjacency } from '../../model/adjacency.js';
import type { NextHop } from '../../model/fib.js';
import { nextHopOver, survivingNextHops } from '../../model/next-hop.js';
import type { OfferedGroup, RibTable } from '../rib/rib.js';
import { SOURCES } from '../rib/sources.js';
import type { PrefixRecord, TopologyNode } from '../topology/model.js';
import type { Prefixes } from '../topology/prefix-table.js';
import type { SpfResults } from './spf.js';
import type { PrefixOriginator } from './tree.js';

/** What decides the next hops of a group. */
interface GroupOrigin {
  readonly key: string;
  readonly family: IpFamily;
  readonly algorithm: number;
  readonly originators: readonly PrefixOriginator[];
}

/** The advertisements of one prefix that are used, and whether the prefix needs a route. */
export interface Origin {
  readonly algorithm: number;
  readonly records: readonly PrefixRecord[];
  readonly status: 'routed' | 'local' | 'unsupported-algorithm';
}

/** The group of the plain prefixes that one node alone originates, which is nearly all of a large table. */
type SingleOriginGroups = Record<IpFamily, Map<TopologyNode, OfferedGroup>>;

/**
 * Offers the topology's prefixes to the RIB, grouped by their originators. An SPF run then updates only the groups,
 * and a changed prefix only its own route.
 */
export class SpfRoutes {
  private readonly origins = new Map<OfferedGroup, GroupOrigin>();
  private readonly groupsByKey = new Map<string, OfferedGroup>();
  private ownLocators: readonly Prefix[] = [];
  private algorithms: ReadonlySet<number> = new Set();
  private results: SpfResults = new Map();
  private adjacencies = new Map<string, Adjacency>();
  private stale: Prefix[] = [];
  /** While a table loads, every stale prefix is new. Then these are their records, and need no lookup. */
  private newRecords: PrefixRecord[] = [];

  /** `self` is this router's node key. */
  constructor(
    private readonly prefixes: Prefixes,
    private readonly table: RibTable,
    private readonly self: string,
  ) {}

  /** Only the prefixes of these algorithms get routes. */
  setOwnLocators(locators: readonly Prefix[], algorithms: ReadonlySet<number>): void {
    if (!isSameData(algorithms, this.algorithms)) this.invalidateAll();
    this.stale.push(...this.ownLocators, ...locators);
    this.ownLocators = locators;
    this.algorithms = new Set(algorithms);
  }

  /** Undefined if the prefix has no usable advertisement. */
  originOf(prefix: Prefix): Origin | undefined {
    const usable = this.prefixes.recordsOf(prefix).filter(({ fault }) => !fault);
    if (usable.length === 0) return undefined;
    // Where originators disagree, every router must choose the same algorithm, whichever it supports itself.
    const algorithm = usable.reduce((lowest, record) => Math.min(lowest, record.algorithm ?? 0), Infinity);
    const records = usable.filter((record) => (record.algorithm ?? 0) === algorithm);
    if (this.ownLocators.includes(prefix) || usable.some(({ node }) => node.key === this.self)) {
      return { algorithm, records, status: 'local' };
    }
    return {
      algorithm,
      records,
      status: this.algorithms.has(algorithm) ? 'routed' : 'unsupported-algorithm',
    };
  }

  /** The prefix is looked at in `offerChanges`, so one that is withdrawn and announced again within a batch keeps its route. */
  invalidate(prefix: Prefix, first?: PrefixRecord): void {
    this.stale.push(prefix);
    if (first) this.newRecords.push(first);
  }

  invalidateAll(): void {
    for (const prefix of this.prefixes.prefixes()) this.invalidate(prefix);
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

  offerChanges(): void {
    const shrunk = new Set<OfferedGroup>();
    const singleOrigin: SingleOriginGroups = { ipv4: new Map(), ipv6: new Map() };
    const areAllNew = this.newRecords.length === this.stale.length;
    this.stale.forEach((prefix, index) => {
      const record = areAllNew ? this.newRecords[index] : this.prefixes.byPrefix.get(prefix);
      const left = this.table.offer(
        SOURCES.spf,
        prefix,
        record && this.groupOf(prefix, record, singleOrigin),
      );
      if (left) shrunk.add(left);
    });
    this.stale = [];
    this.newRecords = [];
    for (const group of shrunk) {
      const origin = this.origins.get(group);
      if (!origin || group.size > 0) continue;
      this.groupsByKey.delete(origin.key);
      this.origins.delete(group);
      this.table.removeGroup(group);
    }
  }

  private groupOf(
    prefix: Prefix,
    record: PrefixRecord,
    singleOrigin: SingleOriginGroups,
  ): OfferedGroup | undefined {
    const family = familyOf(prefix);
    const isPlain = !record.next && !record.fault && record.algorithm === undefined;
    const onlyNode = isPlain && !this.ownLocators.includes(prefix) ? record.node : undefined;
    const known = onlyNode && singleOrigin[family].get(onlyNode);
    if (known) return known;
    const origin = this.originOf(prefix);
    const group = origin?.status === 'routed' ? this.groupFor(family, origin) : undefined;
    if (onlyNode && group) singleOrigin[family].set(onlyNode, group);
    return group;
  }

  private groupFor(family: IpFamily, { algorithm, records }: Origin): OfferedGroup {
    const originators = originatorsOf(records);
    const key = `${family} ${algorithm} ${originators.map(({ node, metric }) => `${node}+${metric}`).join()}`;
    let group = this.groupsByKey.get(key);
    if (!group) {
      const origin = { key, family, algorithm, originators };
      group = this.table.addGroup(SOURCES.spf, family, this.nextHopsFor(origin, []));
      this.groupsByKey.set(key, group);
      this.origins.set(group, origin);
    }
    return group;
  }

  private refreshGroups(): void {
    for (const [group, origin] of this.origins)
      this.table.setNextHops(group, this.nextHopsFor(origin, group.nextHops));
  }

  private nextHopsFor(
    { family, algorithm, originators }: GroupOrigin,
    present: readonly NextHop[],
  ): readonly NextHop[] {
    const computed = this.results.get(algorithm)?.trees[family].nextHopsTo(originators) ?? [];
    const alive = survivingNextHops(computed, (hop) => {
      const adjacency = this.adjacencies.get(hop.interface);
      return adjacency !== undefined && hop.gateway === nextHopOver(adjacency, family)?.gateway;
    });
    if (alive.length > 0 || computed.length === 0) return alive;
    // Only SPF can tell whether another path exists, so until it has run the routes stay as they are.
    return present.length > 0 ? present : computed;
  }
}

/** Each node once, in a fixed order, with its metric above the lowest: only the differences decide the path. */
function originatorsOf(records: readonly PrefixRecord[]): PrefixOriginator[] {
  const lowest = records.reduce((least, { metric }) => Math.min(least, metric), Infinity);
  return records
    .map(({ node, metric }) => ({ node: node.key, metric: metric - lowest }))
    .sort((a, b) => (a.node === b.node ? a.metric - b.metric : a.node < b.node ? -1 : 1))
    .filter(({ node }, index, sorted) => node !== sorted[index - 1]?.node);
}
