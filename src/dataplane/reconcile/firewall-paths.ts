import { familyOf, type Address, type Prefix } from '../../base/ip.js';
import type { RouteIdentity } from '../../linux/netlink/route-message.js';
import type { FibTable, NextHop, NextHopTracker } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { FirewallRoutes, SteeredRoute } from './firewall-routes.js';
import type { PreferredSources } from './preferred-sources.js';
import type { SidTable } from './sid-table.js';
/**
 * A steered prefix's route gets the next hops that the prefix would have without its policy. A firewall's rules, its
 * NAT and its reverse-path check then give the same answers as for plain traffic.
 */
function pathsOver(
  prefix: Prefix,
  nextHops: readonly NextHop[],
  interfaces: Interfaces,
): SteeredRoute['paths'] {
  const paths = new Map<string, { interfaceIndex: number; gateway: Address }>();
  for (const { interface: name, gateway } of nextHops) {
    const link = interfaces.get(name);
    if (link?.up) paths.set(`${gateway}%${name}`, { interfaceIndex: link.index, gateway });
  }
  // An IPv6 route cannot name an IPv4 neighbour, and without a neighbour it can have only one path.
  const ipv4 = [...paths.values()].find(({ gateway }) => familyOf(gateway) === 'ipv4');
  return ipv4 && familyOf(prefix) === 'ipv6' ? [{ ...ipv4, gateway: undefined }] : [...paths.values()];
}

/** Keeps the firewall routes of steered prefixes on the next hops that the RIB resolves for those prefixes. */
export class FirewallPaths {
  /** Resolving every steered prefix is too slow to do for each change of a route, so it waits for this flag. */
  stale = true;
  private tracker: NextHopTracker | undefined;

  constructor(
    private readonly routes: FirewallRoutes,
    private readonly sids: SidTable,
    private readonly sources: PreferredSources,
    private readonly host: { readonly interfaces: Interfaces },
  ) {}

  /** Only the first call has an effect, since the table is a live view. */
  follow(table: FibTable): void {
    this.tracker ??= table.track(() => {
      this.stale = true;
    });
  }

  /** With `removeAll`, no route stays, whatever the back end asks for. */
  update(identity: RouteIdentity, { removeAll }: { removeAll: boolean }): Promise<void> {
    this.stale = false;
    this.tracker?.reset();
    const { firewallRouting } = this.sids;
    if (!firewallRouting || removeAll) return this.routes.update(identity);
    const steered = this.sids.steeredRoutes().flatMap(({ prefix, mtu, source }) => {
      const paths = pathsOver(prefix, this.tracker?.resolve(prefix) ?? [], this.host.interfaces);
      return paths.length > 0
        ? { prefix, paths, mtu, source: this.sources.current[familyOf(prefix)] ?? source }
        : [];
    });
    return this.routes.update(identity, firewallRouting, steered);
  }
}
