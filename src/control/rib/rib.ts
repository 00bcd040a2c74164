import { isSameData } from '../../base/equal.js';
import { familyOf, type IpFamily, type Prefix } from '../../base/ip.js';
import { PREFIX_TAIL, ShardedMap } from '../../base/sharded-map.js';
import {
  MAIN_TABLE,
  type FibChanges,
  type FibTable,
  type LocalRoute,
  type NextHop,
  type NextHopTracker,
  type RouteGroup,
  type Routes,
  type TableChanges,
  type TableName,
} from '../../model/fib.js';
import { areSameNextHops } from '../../model/next-hop.js';
import { Resolver } from './resolution.js';
import { SOURCES, type LocalOffers, type RouteSource } from './sources.js';

/** The routes of one source that share their next hops. Only its table changes it. */
export interface OfferedGroup extends RouteGroup {
  readonly source: RouteSource;
  readonly size: number;
}

class Group implements OfferedGroup {
  size = 0;
  /** A Set would cost a second hash lookup for each route, so those that have left stay here for a while. */
  private members: Prefix[] = [];

  constructor(
    readonly source: RouteSource,
    readonly family: IpFamily,
    public nextHops: readonly NextHop[],
    private readonly groupsOf: (prefix: Prefix) => Group | Group[] | undefined,
  ) {}

  get prefixes(): readonly Prefix[] {
    if (this.members.length > this.size) this.compact();
    return this.members;
  }

  add(prefix: Prefix): void {
    this.members.push(prefix);
    this.size++;
  }

  /** Call it once the table has taken the prefix from this group. */
  noteRemoval(): void {
    if (this.members.length > 2 * --this.size) this.compact();
  }

  private compact(): void {
    const isMember = (prefix: Prefix): boolean => {
      const groups = this.groupsOf(prefix);
      return groups === this || (Array.isArray(groups) && groups.includes(this));
    };
    const members = this.members.filter(isMember);
    // A prefix that has left and returned is listed twice.
    this.members = members.length > this.size ? [...new Set(members)] : members;
  }
}

function writable(group: OfferedGroup): Group {
  if (group instanceof Group) return group;
  throw new TypeError('a group must come from addGroup');
}

/** One source's offer for a prefix. */
export type Candidate = { readonly source: RouteSource } & (
  LocalRoute | { readonly kind: 'forward'; readonly group: RouteGroup }
);

function byPreference(a: { source: RouteSource }, b: { source: RouteSource }): number {
  return a.source.preference - b.source.preference;
}

/** What every source offers in one table, and the winners, which are that table of the FIB. */
export class RibTable implements FibTable {
  readonly groups = new Set<Group>();
  localRoutes: ReadonlyMap<Prefix, readonly (LocalRoute & Candidate)[]> = new Map();
  readonly routes: Routes = {
    get: (prefix) => this.bestGroup(prefix),
    keys: () => this.offers.keys(),
  };
  /** Nearly every prefix has one source, and then no array. An array is in the order of preference. */
  private readonly offers = new ShardedMap<Group | Group[]>(PREFIX_TAIL);
  /** The prefixes that have several sources, by each of their groups. */
  private readonly contested = new Map<Group, Set<Prefix>>();
  private readonly localOffers = new Map<RouteSource, LocalOffers>();
  private readonly resolver = new Resolver(this);
  private changes = { routes: [] as Prefix[], groups: new Set<Group>(), localRoutes: false };

  /** It lasts until `removeGroup`. */
  addGroup(source: RouteSource, family: IpFamily, nextHops: readonly NextHop[]): OfferedGroup {
    if (source.preference <= SOURCES.locator.preference)
      throw new RangeError(`${source.name} has next hops, so it must come after the local routes`);
    const group = new Group(source, family, nextHops, (prefix) => this.offers.get(prefix));
    this.groups.add(group);
    this.changes.groups.add(group);
    return group;
  }

  /** For one that has no prefix left. */
  removeGroup(offered: OfferedGroup): void {
    const group = writable(offered);
    this.groups.delete(group);
    this.contested.delete(group);
    this.changes.groups.add(group);
  }

  /** A path change touches the group, and a prefix only if another source may now win it. */
  setNextHops(offered: OfferedGroup, nextHops: readonly NextHop[]): void {
    const group = writable(offered);
    if (areSameNextHops(nextHops, group.nextHops)) return;
    if ((nextHops.length === 0) !== (group.nextHops.length === 0))
      for (const prefix of this.contested.get(group) ?? []) this.changes.routes.push(prefix);
    group.nextHops = nextHops;
    this.changes.groups.add(group);
  }

  /** Sets or withdraws the source's route to the prefix. Returns the group that the route has left. */
  offer(source: RouteSource, prefix: Prefix, offered: OfferedGroup | undefined): OfferedGroup | undefined {
    const group = offered && writable(offered);
    const present = this.offers.get(prefix);
    if (present === group) return undefined;
    let previous: Group | undefined;
    if (!present || (!Array.isArray(present) && present.source === source)) {
      previous = present;
      if (group) this.offers.set(prefix, group);
      else this.offers.delete(prefix);
    } else {
      const rivals = [present].flat();
      previous = rivals.find((rival) => rival.source === source);
      if (previous === group) return undefined;
      this.setContest(prefix, rivals, [
        ...rivals.filter((rival) => rival !== previous),
        ...(group ? [group] : []),
      ]);
    }
    previous?.noteRemoval();
    group?.add(prefix);
    if (group) this.resolver.notePrefix(prefix, group.family);
    this.changes.routes.push(prefix);
    return previous;
  }

  /** Replaces all of the source's routes. These lists are short beside the table, and change rarely. */
  offerLocal(source: RouteSource, offers: LocalOffers): void {
    if (isSameData(this.localOffers.get(source) ?? new Map(), offers)) return;
    this.localOffers.set(source, offers);
    for (const prefix of offers.keys()) this.resolver.notePrefix(prefix, familyOf(prefix));
    this.changes.localRoutes = true;
  }

  /** Best first. The dataplane uses the first that it can install. */
  candidatesFor(prefix: Prefix): Candidate[] {
    const groups = [this.offers.get(prefix) ?? []].flat();
    return [
      ...(this.localRoutes.get(prefix) ?? []),
      ...groups.map((group) => ({ kind: 'forward', source: group.source, group }) as const),
    ];
  }

  /** Those of the plain route to exactly this prefix. */
  nextHopsOf(prefix: Prefix): readonly NextHop[] {
    return this.bestGroup(prefix)?.nextHops ?? [];
  }

  resolve(prefix: Prefix): readonly NextHop[] {
    return this.resolver.resolve(prefix);
  }

  track(onChange: () => void): NextHopTracker {
    return this.resolver.track(onChange);
  }

  /** Returns what has changed since the last call, or undefined if nothing has. */
  commit(): TableChanges | undefined {
    const { localRoutes, ...changes } = this.changes;
    if (!localRoutes && changes.routes.length + changes.groups.size === 0) return undefined;
    this.changes = { routes: [], groups: new Set(), localRoutes: false };
    if (localRoutes) this.rankLocalRoutes();
    this.resolver.notify(changes, localRoutes);
    return changes;
  }

  /** A source whose originators are unreachable gives way to the next. */
  private bestGroup(prefix: Prefix): Group | undefined {
    const offered = this.offers.get(prefix);
    if (!Array.isArray(offered)) return offered;
    return offered.find(({ nextHops }) => nextHops.length > 0) ?? offered[0];
  }

  private setContest(prefix: Prefix, before: readonly Group[], after: Group[]): void {
    for (const group of before) this.contested.get(group)?.delete(prefix);
    const [only, second] = after.sort(byPreference);
    this.offers.set(prefix, only && !second ? only : after);
    for (const group of second ? after : [])
      this.contested.set(group, (this.contested.get(group) ?? new Set<Prefix>()).add(prefix));
  }

  private rankLocalRoutes(): void {
    const ranked = new Map<Prefix, (LocalRoute & Candidate)[]>();
    const sources = [...this.localOffers].map(([source, offers]) => ({ source, offers })).sort(byPreference);
    for (const { source, offers } of sources) {
      for (const [prefix, routes] of offers)
        ranked.set(prefix, [...(ranked.get(prefix) ?? []), ...routes.map((route) => ({ ...route, source }))]);
    }
    this.localRoutes = ranked;
  }
}

/** The Routing Information Base. Sources offer routes, and it alone says which of them wins a prefix. */
export class Rib {
  readonly tables = new Map<TableName, RibTable>();
  readonly main = this.table(MAIN_TABLE);

  table(name: TableName): RibTable {
    let table = this.tables.get(name);
    if (!table) this.tables.set(name, (table = new RibTable()));
    return table;
  }

  /** Has only the tables that have changed since the last call. */
  commit(): FibChanges {
    const changes = new Map<TableName, TableChanges>();
    for (const [name, table] of this.tables) {
      const changed = table.commit();
      if (changed) changes.set(name, changed);
    }
    return changes;
  }
}
