import type { Prefix } from '../../base/ip.js';
import type { InterfaceMonitor } from '../../linux/interface-monitor.js';
import type { Netlink } from '../../linux/netlink/client.js';
import type { FibTable, RouteGroup } from '../../model/fib.js';
import type { Failure } from '../view.js';
import { GroupTable } from './group-table.js';
import type { InstalledRoutes, Target } from './installed-routes.js';
import type { Ownership } from './ownership.js';
import { PlainPaths } from './plain-paths.js';
import { WorkQueue } from './scheduler.js';
export interface GroupTargetsOptions {
  readonly netlink: Netlink;
  readonly ownership: Ownership;
  readonly monitor: InterfaceMonitor;
  readonly routes: InstalledRoutes;
  /** Gets the prefixes whose routes have to follow a change of their group. */
  readonly dirtyRoutes: WorkQueue<Prefix>;
  readonly table: () => FibTable;
}

/**
 * Where the routes of each RouteGroup lead: to a next-hop group of the kernel, or with `kernel.next-hop-objects: false`
 * to next hops that each route lists itself. A reload can switch between the two, so both tables always exist.
 */
export class GroupTargets {
  readonly objects: GroupTable;
  /** The reconciler changes it only when it reads the kernel again. */
  usesObjects = true;
  private readonly paths: PlainPaths;
  private readonly dirty = new WorkQueue<RouteGroup>();

  constructor(private readonly options: GroupTargetsOptions) {
    const { netlink, ownership, monitor, routes, dirtyRoutes } = options;
    this.objects = new GroupTable(netlink, ownership);
    this.paths = new PlainPaths(monitor, {
      nextHopsOf: (group) => (this.usesObjects ? [] : this.nextHopsOf(group)),
      rewrite: ({ prefixes }, mayBeGone) => {
        dirtyRoutes.addAll(prefixes);
        if (mayBeGone) for (const prefix of prefixes) routes.invalidate(prefix);
      },
    });
  }

  targetOf(prefix: Prefix): Target | undefined {
    const group = this.options.table().routes.get(prefix);
    if (!group || group.nextHops.length === 0) return undefined;
    if (!this.usesObjects) return this.paths.of(group);
    // A route stays on its old group until the kernel has the new one.
    return this.objects.of(group) ?? this.options.routes.groupOf(prefix);
  }

  markChanged(groups: Iterable<RouteGroup>): void {
    this.dirty.addAll(groups);
  }

  /** Reads the kernel's next-hop objects, and has the next `update` check every group. */
  async load(protocol: number, altered: ReadonlySet<number>): Promise<void> {
    await this.objects.load(protocol, altered);
    this.dirty.addAll(this.paths.known());
    this.dirty.addAll(this.objects.known());
    this.dirty.addAll(this.options.table().groups);
  }

  /** Returns true if the routes have to be read from the kernel again. */
  followLinks(links: ReadonlySet<number>): boolean {
    return this.paths.followLinks(links);
  }

  async update(): Promise<void> {
    const { monitor, routes, dirtyRoutes } = this.options;
    const groups = this.dirty.take(Infinity);
    for (const group of groups) this.paths.update(group);
    const snapshots = this.usesObjects
      ? groups.map((group) => ({ group, nextHops: [...this.nextHopsOf(group)] }))
      : this.objects.known().map((group) => ({ group, nextHops: [] }));
    const affected = await this.objects.update(snapshots, monitor.interfaces, (group) =>
      routes.firstGroupOf(group.prefixes),
    );
    for (const { prefixes } of affected) dirtyRoutes.addAll(prefixes);
  }

  *failures(): Generator<Failure> {
    yield* this.objects.failures();
    yield* this.paths.failures();
  }

  /** A group that has left the FIB has none. */
  private nextHopsOf(group: RouteGroup): RouteGroup['nextHops'] {
    return this.options.table().groups.has(group) ? group.nextHops : [];
  }
}
