import { familyOf, type Address, type IpFamily, type Prefix } from '../../base/ip.js';
import { PREFIX_TAIL, ShardedMap } from '../../base/sharded-map.js';
import type { RouteChange } from '../../linux/change-monitor.js';
import { commit, type Change, type Netlink } from '../../linux/netlink/client.js';
import type { Refusal } from '../../linux/netlink/message.js';
import type { RouteIdentity, RouteKey } from '../../linux/netlink/route-message.js';
import {
  deleteRoute,
  hasIdentity,
  listRoutes,
  neighborsOf,
  putRoute,
  refusesSource,
  sameTarget,
  surplusNeighbors,
  type DirectTarget,
  type KernelRoute,
} from '../../linux/netlink/route.js';
import type { Failure } from '../view.js';
import { EarlierRoutes } from './earlier-routes.js';
import type { KernelGroup } from './group-table.js';
import type { Ownership } from './ownership.js';
import type { Sources } from './preferred-sources.js';

export type Target = KernelGroup | DirectTarget;

/** A route of ours whose target we do not know. */
const UNKNOWN = { kind: 'unknown' } as const;
type Installed = Target | typeof UNKNOWN;

const PLACE_TAKEN = 'another route has this prefix and metric';

/** Our routes in the kernel's main table, at the current metric. */
export class InstalledRoutes {
  private readonly installed = new ShardedMap<Installed>(PREFIX_TAIL);
  /** Routes to rewrite even if their target is unchanged: their protocol or source is wrong, or they may be gone. */
  private readonly stale = new Set<Prefix>();
  /**
   * Another program may have a route with this prefix and our metric, which NLM_F_REPLACE could overwrite in place of
   * ours.
   */
  private readonly conflicting = new Set<Prefix>();
  /** IPv6 multipath routes that were read from the kernel, which does not tell which program added each path. */
  private readonly merged = new Set<Prefix>();
  private readonly earlier: EarlierRoutes;
  private readonly groupsInUse = new Set<KernelGroup>();
  /** How many routes are on no group. */
  private ungrouped = 0;
  /** How many routes are recorded before the kernel has answered. */
  private unconfirmed = 0;
  private readonly refusals = new Map<Prefix, string>();
  /** It changes only with `load`. */
  private identity: RouteIdentity;
  private sources: Sources = {};

  constructor(
    private readonly netlink: Netlink,
    private readonly ownership: Ownership,
    private readonly onSourceRefused: (source: Address) => void,
  ) {
    this.identity = ownership.current;
    this.earlier = new EarlierRoutes(netlink);
  }

  /** Replaces our records with what the kernel has. Every prefix then needs `update`. */
  async load(identity: RouteIdentity, groupWithId: (id: number) => KernelGroup | undefined): Promise<void> {
    const { identities } = this.ownership;
    const filter = {
      accepts: (route: RouteIdentity) => route.metric === identity.metric || hasIdentity(route, identities),
    };
    const lists = [
      await listRoutes(this.netlink, 'ipv6', filter),
      await listRoutes(this.netlink, 'ipv4', filter),
    ];
    this.identity = identity;
    for (const prefix of this.installed.keys()) this.record(prefix, undefined);
    this.earlier.clear();
    const foreign: Prefix[] = [];
    for (const route of lists.flat()) {
      if (!hasIdentity(route, identities)) foreign.push(route.prefix);
      else this.adopt(route, groupWithId(route.nextHopId ?? 0) ?? route.target ?? UNKNOWN);
    }
    for (const prefix of foreign) this.markConflict(prefix);
  }

  /** It includes the prefixes of routes under an earlier identity. */
  *prefixes(): Generator<Prefix> {
    yield* this.installed.keys();
    yield* this.earlier.prefixes();
  }

  /** Whether a route under an earlier identity is left. */
  get moving(): boolean {
    return this.earlier.size > 0;
  }

  refused(): ReadonlyMap<Prefix, string> {
    return this.refusals;
  }

  /** The prefixes whose last update failed. */
  failing(): Prefix[] {
    return [...this.refusals.keys(), ...this.earlier.prefixes()];
  }

  count(): number {
    let count = this.ungrouped - this.unconfirmed;
    for (const { lost, routes } of this.groupsInUse) if (!lost) count += routes;
    return count;
  }

  /** How many `failures` there are. */
  countFailures(): number {
    return this.refusals.size + this.earlier.failures.size;
  }

  /** The group that the route to this prefix is on, if it is on one. */
  groupOf(prefix: Prefix): KernelGroup | undefined {
    const target = this.installed.get(prefix);
    return target?.kind === 'group' && !target.lost ? target : undefined;
  }

  /** The group of the first of these prefixes whose route is on one. */
  firstGroupOf(prefixes: Iterable<Prefix>): KernelGroup | undefined {
    for (const prefix of prefixes) {
      const group = this.groupOf(prefix);
      if (group) return group;
    }
    return undefined;
  }

  sourceOf(family: IpFamily): Address | undefined {
    return this.sources[family];
  }

  /** Returns the prefixes of this family, which all need `update`: the kernel cannot change only a source. */
  setSource(family: IpFamily, source: Address | undefined): Prefix[] {
    this.sources = { ...this.sources, [family]: source };
    const prefixes = [...this.installed.keys()].filter(
      (prefix) => familyOf(prefix) === family && this.installed.get(prefix)?.kind !== 'discard',
    );
    for (const prefix of prefixes) this.invalidate(prefix);
    return prefixes;
  }

  /** Makes the next `update` rewrite this route, since the kernel may have altered or removed it. */
  invalidate(prefix: Prefix): void {
    if (exists(this.installed.get(prefix))) this.stale.add(prefix);
  }

  /** Records that another program has a route with this prefix and our metric. */
  markConflict(prefix: Prefix): void {
    if (this.installed.get(prefix)) this.conflicting.add(prefix);
  }

  /** Records another process's change to a route at our metric. Returns true if the prefix needs `update`. */
  recordExternalChange(prefix: Prefix, outcome: Exclude<RouteChange['outcome'], 'joined'>): boolean {
    if (outcome === 'ours') this.record(prefix, UNKNOWN);
    this.invalidate(prefix);
    // The process that removed our route may be about to add its own.
    if (outcome === 'removed') this.markConflict(prefix);
    return this.installed.get(prefix) !== undefined || this.refusals.has(prefix);
  }

  /** No prefix may be listed twice. A route that stays is replaced atomically, so no packet is lost. */
  async update(prefixes: Iterable<Prefix>, targetOf: (prefix: Prefix) => Target | undefined): Promise<void> {
    const targets = Array.from(prefixes, (prefix) => ({ prefix, wanted: targetOf(prefix) }));
    if (this.merged.size > 0)
      await commit(
        this.netlink,
        targets.flatMap(({ prefix, wanted }) => this.removeSurplusPaths(prefix, wanted)),
      );
    const changes: Change[] = [];
    const withoutSource: Change[] = [];
    for (const { prefix, wanted } of targets) {
      const current = this.installed.get(prefix);
      if (wanted ? this.isUpToDate(prefix, current, wanted) : !exists(current)) {
        if (!wanted || current !== wanted) this.replaceRecord(prefix, wanted);
        this.refusals.delete(prefix);
        continue;
      }
      const replaces = wanted !== undefined && exists(current) && !this.conflicting.has(prefix);
      if (exists(current) && !replaces) changes.push(this.removal(prefix, current));
      if (!wanted) continue;
      const change = this.put(replaces ? 'replace' : 'create', prefix, wanted, withoutSource);
      changes.push(current ? change : this.recordAhead(prefix, wanted, change));
    }
    await commit(this.netlink, changes).finally(() => (this.unconfirmed = 0));
    await commit(this.netlink, withoutSource);
    // A route under an earlier identity stays until its successor is installed, or another program's route is in the
    // successor's place.
    if (this.moving)
      await this.earlier.remove(
        targets.map(({ prefix }) => prefix),
        ({ prefix, metric }) =>
          metric === this.identity.metric
            ? this.stale.has(prefix)
            : this.refusals.get(prefix)?.startsWith(PLACE_TAKEN) === false,
      );
  }

  *failures(): Generator<Failure> {
    for (const [entry, reason] of this.refusals) yield { kind: 'route', entry, reason };
    yield* this.earlier.failures.values();
  }

  private adopt(route: KernelRoute, target: Installed): void {
    const { prefix, protocol, metric, source } = route;
    const isEarlier = protocol !== this.identity.protocol || metric !== this.identity.metric;
    if (isEarlier) this.earlier.add(route);
    if (metric !== this.identity.metric) return;
    this.record(prefix, target);
    if (isEarlier || source !== this.sourceFor(prefix, target)) this.stale.add(prefix);
    if (target.kind === 'multipath' && !isEarlier && familyOf(prefix) === 'ipv6') this.merged.add(prefix);
  }

  private keyOf(prefix: Prefix): RouteKey {
    return { prefix, protocol: this.identity.protocol, metric: this.identity.metric };
  }

  private sourceFor(prefix: Prefix, target: Installed): Address | undefined {
    if (target.kind === 'discard') return undefined;
    return this.sources[familyOf(prefix)] ?? (target.kind === 'device' ? target.source : undefined);
  }

  private isUpToDate(prefix: Prefix, current: Installed | undefined, wanted: Target): boolean {
    if (current === undefined || current.kind === 'unknown' || this.stale.has(prefix)) return false;
    if (current.kind === 'group' || wanted.kind === 'group') return current === wanted;
    return sameTarget(current, wanted) && this.sourceFor(prefix, current) === this.sourceFor(prefix, wanted);
  }

  /**
   * Deletes the unwanted paths of a multipath route that keeps others. If the kernel refuses, those paths are another
   * program's.
   */
  private removeSurplusPaths(prefix: Prefix, wanted: Target | undefined): Change[] {
    const current = this.installed.get(prefix);
    if (!this.merged.delete(prefix) || !wanted || current?.kind !== 'multipath') return [];
    const surplus = surplusNeighbors(current, wanted);
    if (surplus.length === 0 || surplus.length === current.paths.length) return [];
    const request = deleteRoute(this.keyOf(prefix), surplus);
    const onRefused = (): void => {
      const paths = current.paths.filter(({ via }) => !surplus.some((neighbor) => neighbor === via));
      const [only] = paths.length === 1 ? neighborsOf({ ...current, paths }) : [];
      this.replaceRecord(prefix, only ? { kind: 'device', ...only } : { ...current, paths });
      this.markConflict(prefix);
    };
    return [{ request, onDone: () => undefined, onRefused }];
  }

  private removal(prefix: Prefix, current: Installed): Change {
    return {
      request: deleteRoute(this.keyOf(prefix), current.kind === 'unknown' ? [] : neighborsOf(current)),
      ignoredError: 'ESRCH',
      onDone: () => {
        this.record(prefix, undefined);
      },
      onRefused: ({ reason }) => this.refusals.set(prefix, `cannot be deleted: ${reason}`),
    };
  }

  /** If the kernel refuses the preferred source, a second attempt without it is added to `withoutSource`. */
  private put(action: 'create' | 'replace', prefix: Prefix, wanted: Target, withoutSource: Change[]): Change {
    const source = this.sourceFor(prefix, wanted);
    const onDone = (): void => {
      this.record(prefix, wanted);
    };
    const onRefused = (refusal: Refusal): void => {
      if (source === undefined || !refusesSource(refusal)) {
        this.recordRefusal(prefix, refusal);
        return;
      }
      this.onSourceRefused(source);
      withoutSource.push({
        request: putRoute(
          action,
          this.keyOf(prefix),
          wanted.kind === 'device' ? { ...wanted, source: undefined } : wanted,
        ),
        onDone,
        onRefused: (second) => {
          this.recordRefusal(prefix, second);
        },
      });
    };
    return { request: putRoute(action, this.keyOf(prefix), wanted, source), onDone, onRefused };
  }

  /** A new route is recorded while its place in the table is in the processor's cache, and taken back if it is refused. */
  private recordAhead(prefix: Prefix, wanted: Target, { request, onRefused }: Change): Change {
    this.replaceRecord(prefix, wanted);
    this.unconfirmed++;
    return {
      request,
      onDone: () => this.refusals.delete(prefix),
      onRefused: (refusal) => {
        this.replaceRecord(prefix, undefined);
        onRefused(refusal);
      },
    };
  }

  private recordRefusal(prefix: Prefix, { code, reason }: Refusal): void {
    const cause = code === 'EEXIST' ? `${PLACE_TAKEN} ${this.identity.metric}: ` : '';
    this.refusals.set(prefix, cause + reason);
  }

  /** Records what the kernel is now known to have. */
  private record(prefix: Prefix, target: Installed | undefined): void {
    this.replaceRecord(prefix, target);
    this.refusals.delete(prefix);
    this.clearFlags(prefix);
  }

  private clearFlags(prefix: Prefix): void {
    this.stale.delete(prefix);
    this.conflicting.delete(prefix);
    this.merged.delete(prefix);
  }

  private replaceRecord(prefix: Prefix, target: Installed | undefined): void {
    const previous = this.installed.get(prefix);
    if (target) this.countUse(target, 1);
    if (previous) this.countUse(previous, -1);
    if (target) this.installed.set(prefix, target);
    else {
      this.installed.delete(prefix);
      this.clearFlags(prefix);
    }
  }

  private countUse(target: Installed, change: 1 | -1): void {
    if (target.kind !== 'group') {
      this.ungrouped += change;
      return;
    }
    if (target.routes === 0) this.groupsInUse.add(target);
    target.routes += change;
    if (target.routes === 0) this.groupsInUse.delete(target);
  }
}

function exists(target: Installed | undefined): target is Installed {
  return target !== undefined && !(target.kind === 'group' && target.lost);
}
