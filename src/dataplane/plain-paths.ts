import type { Interfaces } from '../base/interface.js';
import { neighborsOf, type Neighbor } from '../linux/netlink/route.js';
import type { RouteGroup } from '../routing/fib.js';
import { nextHopFailure } from './next-hop-table.js';
import { sameTarget, type DirectTarget } from './route-target.js';
import type { Failure } from './view.js';

/** As the kernel lists it: a multipath route with one path is an ordinary route. */
function targetVia(neighbors: readonly Neighbor[]): DirectTarget | undefined {
  const [first] = neighbors;
  if (!first) return undefined;
  if (neighbors.length === 1) return { kind: 'device', ...first };
  const paths = neighbors.map((via) => ({ seg6: undefined, weight: 1, via }));
  return { kind: 'multipath', interfaceIndex: first.interfaceIndex, paths };
}

/** The next hops of each RouteGroup, for routes that list their own (`kernel.next-hop-objects: false`). */
export class PlainPaths {
  /** All routes of a group share one object. */
  private readonly targets = new Map<RouteGroup, DirectTarget>();
  private readonly faults = new Map<RouteGroup, Failure[]>();

  of(group: RouteGroup): DirectTarget | undefined {
    return this.targets.get(group);
  }

  /** The RouteGroups that this table holds anything for. */
  known(): RouteGroup[] {
    return [...this.targets.keys(), ...this.faults.keys()];
  }

  /** The RouteGroups that have a next hop on one of these links, or that wait for a link. */
  exposedTo(links: ReadonlySet<number>): RouteGroup[] {
    if (links.size === 0) return [];
    return this.known().filter((group) => this.faults.has(group) || this.uses(group, links));
  }

  uses(group: RouteGroup, links: ReadonlySet<number>): boolean {
    return neighborsOf(this.targets.get(group)).some(({ interfaceIndex }) => links.has(interfaceIndex));
  }

  /**
   * True if the group's routes have to change. The kernel goes on sending to a plain route's next hop that has
   * lost its carrier, so that one is left out here, without waiting for SPF.
   */
  update(group: RouteGroup, nextHops: RouteGroup['nextHops'], interfaces: Interfaces): boolean {
    const neighbors = new Map<string, Neighbor>();
    const failures: Failure[] = [];
    for (const nextHop of nextHops) {
      const { gateway } = nextHop;
      const link = interfaces.get(nextHop.interface);
      if (link?.up) neighbors.set(`${link.index} ${gateway}`, { interfaceIndex: link.index, gateway });
      else failures.push(nextHopFailure(nextHop, interfaces));
    }
    if (failures.length > 0) this.faults.set(group, failures);
    else this.faults.delete(group);

    const before = this.targets.get(group);
    const target = targetVia([...neighbors.keys()].sort().flatMap((key) => neighbors.get(key) ?? []));
    if (!target) return this.targets.delete(group);
    if (before && sameTarget(before, target)) return false;
    this.targets.set(group, target);
    return true;
  }

  *failures(): Generator<Failure> {
    for (const failures of this.faults.values()) yield* failures;
  }
}
