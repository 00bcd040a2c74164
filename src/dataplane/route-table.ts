import { isDeepStrictEqual } from 'node:util';
import type { Prefix } from '../base/ip.js';
import { PREFIX_TAIL, ShardedMap } from '../base/sharded-map.js';
import type { RouteChange } from '../linux/change-monitor.js';
import type { Netlink } from '../linux/netlink/client.js';
import {
  deleteRoute,
  listOwnRoutes,
  putRoute,
  type KernelRoute,
  type RouteTarget,
} from '../linux/netlink/route.js';
import { commit, type Change } from './changes.js';
import type { KernelGroup } from './group-table.js';
import type { Failure } from './view.js';

/**
 * Worse than the metrics of connected routes (0, 256), of static routes (0, 1024), of DHCP and router
 * advertisements (1024) and of other routing daemons (20, 32). Those win, and sit beside ours, not in its place.
 */
export const ROUTE_METRIC = 2080;

export type DirectTarget = Exclude<RouteTarget, { kind: 'group' }>;
export type Target = KernelGroup | DirectTarget;

/** A route of ours whose target we do not know. */
const UNKNOWN = { kind: 'unknown' } as const;
type Installed = Target | typeof UNKNOWN;

/** Our routes in the kernel's main table. */
export class RouteTable {
  private readonly installed = new ShardedMap<Installed>(PREFIX_TAIL);
  private readonly groupsInUse = new Set<KernelGroup>();
  /** How many routes are on no group. */
  private ungrouped = 0;
  private readonly refusals = new Map<Prefix, string>();
  /** Routes of our protocol with another metric, and why each could not be deleted. */
  private strays = new Map<KernelRoute, string | undefined>();

  constructor(private readonly netlink: Netlink) {}

  /** Replaces what we believe with what the kernel has. Every prefix then needs `update`. */
  async load(groupWithId: (id: number) => KernelGroup | undefined): Promise<void> {
    const lists = [await listOwnRoutes(this.netlink, 'ipv6'), await listOwnRoutes(this.netlink, 'ipv4')];
    for (const prefix of this.installed.keys()) this.record(prefix, undefined);
    this.strays = new Map();
    for (const route of lists.flat()) {
      if (route.metric === ROUTE_METRIC)
        this.record(route.prefix, groupWithId(route.nextHopId ?? 0) ?? route.target ?? UNKNOWN);
      else this.strays.set(route, undefined);
    }
  }

  prefixes(): Iterable<Prefix> {
    return this.installed.keys();
  }

  refused(): ReadonlyMap<Prefix, string> {
    return this.refusals;
  }

  count(): number {
    let count = this.ungrouped;
    for (const { lost, routes } of this.groupsInUse) if (!lost) count += routes;
    return count;
  }

  /** How many `failures` there are. */
  countFailures(): number {
    return this.refusals.size + [...this.strays.values()].filter((reason) => reason).length;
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

  /** Has the next `update` write this route again, since the kernel may have altered or removed it. */
  doubt(prefix: Prefix): void {
    if (exists(this.installed.get(prefix))) this.record(prefix, UNKNOWN);
  }

  /** Takes note of what another did at our metric. True if the prefix needs `update`. */
  disturb(prefix: Prefix, outcome: RouteChange['outcome']): boolean {
    if (outcome === 'ours') this.record(prefix, UNKNOWN);
    else this.doubt(prefix);
    return this.installed.get(prefix) !== undefined || this.refusals.has(prefix);
  }

  /** Each prefix may come once only. A route that stays is replaced in one step, so it has no gap. */
  async update(prefixes: Iterable<Prefix>, targetOf: (prefix: Prefix) => Target | undefined): Promise<void> {
    const changes: Change[] = [];
    for (const prefix of prefixes) {
      const wanted = targetOf(prefix);
      const current = this.installed.get(prefix);
      const settled = wanted ? same(current, wanted) : !exists(current);
      if (settled) this.record(prefix, wanted);
      else changes.push(this.change(prefix, wanted, exists(current)));
    }
    await commit(this.netlink, changes);
  }

  async sweep(): Promise<void> {
    const changes = [...this.strays.keys()].map((route): Change => ({
      request: deleteRoute(route.prefix, route.metric),
      harmless: 'ESRCH',
      onDone: () => this.strays.delete(route),
      onRefused: ({ reason }) => this.strays.set(route, reason),
    }));
    await commit(this.netlink, changes);
  }

  *failures(): Generator<Failure> {
    for (const [entry, reason] of this.refusals) yield { kind: 'route', entry, reason };
    for (const [{ prefix, metric }, reason] of this.strays) {
      if (reason)
        yield { kind: 'route', entry: `${prefix} metric ${metric}`, reason: `cannot be deleted: ${reason}` };
    }
  }

  private change(prefix: Prefix, wanted: Target | undefined, present: boolean): Change {
    return {
      request: wanted
        ? putRoute(present ? 'replace' : 'create', prefix, ROUTE_METRIC, wanted)
        : deleteRoute(prefix, ROUTE_METRIC),
      harmless: wanted ? undefined : 'ESRCH',
      onDone: () => {
        this.record(prefix, wanted);
      },
      onRefused: ({ code, reason }) => {
        if (!wanted) this.refusals.set(prefix, `cannot be deleted: ${reason}`);
        else if (code !== 'EEXIST') this.refusals.set(prefix, reason);
        else this.refusals.set(prefix, `another route has this prefix and metric ${ROUTE_METRIC}: ${reason}`);
      },
    };
  }

  private record(prefix: Prefix, target: Installed | undefined): void {
    const previous = this.installed.get(prefix);
    if (target) this.tally(target, 1);
    if (previous) this.tally(previous, -1);
    if (target) this.installed.set(prefix, target);
    else this.installed.delete(prefix);
    this.refusals.delete(prefix);
  }

  private tally(target: Installed, change: 1 | -1): void {
    if (target.kind !== 'group') {
      this.ungrouped += change;
      return;
    }
    if (target.routes === 0) this.groupsInUse.add(target);
    target.routes += change;
    if (target.routes === 0) this.groupsInUse.delete(target);
  }
}

function exists(target: Installed | undefined): boolean {
  return target !== undefined && !(target.kind === 'group' && target.lost);
}

function same(current: Installed | undefined, wanted: Target): boolean {
  return wanted.kind === 'group'
    ? current === wanted
    : isDeepStrictEqual(essenceOf(current), essenceOf(wanted));
}

/** Without what the kernel does not report: empty fields, and an interface that no path of the route uses. */
function essenceOf(target: Installed | undefined): object | undefined {
  if (target?.kind === 'multipath' && target.paths.every(({ via }) => via)) return target.paths;
  return target && Object.fromEntries(Object.entries(target).filter(([, value]) => value !== undefined));
}
