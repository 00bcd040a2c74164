import type { Prefix } from '../../base/ip.js';
import { commit, type Change, type Netlink } from '../../linux/netlink/client.js';
import { deleteRoute, neighborsOf, type KernelRoute } from '../../linux/netlink/route.js';
import type { Failure } from '../view.js';

/** Our routes under an earlier protocol or metric. Each forwards until its successor is in the kernel. */
export class EarlierRoutes {
  private readonly routes = new Map<Prefix, KernelRoute[]>();
  readonly failures = new Map<KernelRoute, Failure>();

  constructor(private readonly netlink: Netlink) {}

  get size(): number {
    return this.routes.size;
  }

  prefixes(): Iterable<Prefix> {
    return this.routes.keys();
  }

  add(route: KernelRoute): void {
    this.routes.set(route.prefix, [...(this.routes.get(route.prefix) ?? []), route]);
  }

  clear(): void {
    this.routes.clear();
    this.failures.clear();
  }

  async remove(prefixes: readonly Prefix[], isNeeded: (route: KernelRoute) => boolean): Promise<void> {
    const routes = prefixes
      .flatMap((prefix) => this.routes.get(prefix) ?? [])
      .filter((route) => !isNeeded(route));
    const changes = routes.map((route): Change => ({
      request: deleteRoute(route, neighborsOf(route.target)),
      ignoredError: 'ESRCH',
      onDone: () => {
        this.forget(route);
      },
      onRefused: ({ reason }) => {
        const entry = `${route.prefix} metric ${route.metric}`;
        this.failures.set(route, { kind: 'route', entry, reason: `cannot be deleted: ${reason}` });
      },
    }));
    await commit(this.netlink, changes);
  }

  private forget(route: KernelRoute): void {
    const others = this.routes.get(route.prefix)?.filter((other) => other !== route) ?? [];
    if (others.length > 0) this.routes.set(route.prefix, others);
    else this.routes.delete(route.prefix);
    this.failures.delete(route);
  }
}
