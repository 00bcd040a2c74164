import { neighborsOf, sameTarget, type DirectTarget, type Neighbor } from '../../linux/netlink/route.js';
import type { RouteGroup } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { Failure } from '../view.js';
import { nextHopFailure } from './next-hop-table.js';

/** The kernel lists a multipath route with one path as an ordinary route, so the target has that form too. */
function targetVia(neighbors: readonly Neighbor[]): DirectTarget | undefined {
  const [first] = neighbors;
  if (!first) return undefined;
  if (neighbors.length === 1) return { kind: 'device', ...first };
  const paths = neighbors.map((via) => ({ seg6: undefined, weight: 1, via }));
  return { kind: 'multipath', interfaceIndex: first.interfaceIndex, paths };
}

/** What the table needs of the reconciler. */
interface RouteAccess {
  /** Returns none while the group's routes use next-hop objects. */
  readonly nextHopsOf: (group: RouteGroup) => RouteGroup['nextHops'];
  /** With `mayBeGone`, the routes are written even if the group returns to its old next hops before their turn. */
  readonly rewrite: (group: RouteGroup, mayBeGone: boolean) => void;
}

/** The next hops of each RouteGroup, for routes that list their own (`kernel.next-hop-objects: false`). */
export class PlainPaths {
  /** All routes of a group share one object. */
  private readonly targets = new Map<RouteGroup, DirectTarget>();
  private readonly faults = new Map<RouteGroup, Failure[]>();

  constructor(
    private readonly host: { readonly interfaces: Interfaces },
    private readonly routes: RouteAccess,
  ) {}

  of(group: RouteGroup): DirectTarget | undefined {
    return this.targets.get(group);
  }

  /** The RouteGroups that this table holds anything for. */
  known(): RouteGroup[] {
    return [...new Set([...this.targets.keys(), ...this.faults.keys()])];
  }

  update(group: RouteGroup): void {
    if (this.resolve(group)) this.routes.rewrite(group, false);
  }

  /**
   * Takes the links that had an event. Returns true if the routes must be read from the kernel: their next hops are
   * unchanged, but a link may have been down meanwhile.
   */
  followLinks(links: ReadonlySet<number>): boolean {
    let uncertain = false;
    for (const group of links.size > 0 ? this.known() : []) {
      const exposed = neighborsOf(this.of(group)).some(({ interfaceIndex }) => links.has(interfaceIndex));
      if (!exposed && !this.faults.has(group)) continue;
      if (this.resolve(group)) this.routes.rewrite(group, exposed);
      else uncertain ||= exposed;
    }
    return uncertain;
  }

  *failures(): Generator<Failure> {
    for (const failures of this.faults.values()) yield* failures;
  }

  /**
   * Returns true if the group's target has changed. The kernel goes on sending to a plain route's next hop that has
   * lost its carrier, so that one is left out here, without waiting for SPF.
   */
  private resolve(group: RouteGroup): boolean {
    const { interfaces } = this.host;
    const neighbors = new Map<string, Neighbor>();
    const failures: Failure[] = [];
    for (const nextHop of this.routes.nextHopsOf(group)) {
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
}
