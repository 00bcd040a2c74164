import {
  familyOf,
  prefixContains,
  prefixOf,
  splitPrefix,
  type Address,
  type IpFamily,
  type Prefix,
} from '../../base/ip.js';
import { prefixOfSid, type Fib, type FibChanges, type NextHop, type RouteGroup } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { BackendRoute } from '../backend.js';
import type { SteeredRoute } from './firewall-routes.js';

type PathHop = Pick<NextHop, 'interface'> & Partial<NextHop>;

/**
 * Finds the next hops that a steered prefix would have without its policy. With those on its route, a firewall's
 * rules, its NAT and its reverse-path check answer as they would for plain traffic.
 */
export class PlainNextHops {
  /** The prefix lengths that the FIB has had, longest first. Undefined until one is asked for. */
  private lengths: Record<IpFamily, number[]> | undefined;
  /** What the last answer was made from. */
  private readonly prefixesRead = new Set<Prefix>();
  private readonly groupsRead = new Set<RouteGroup>();

  /** True if the last answer may no longer hold. */
  follow({ routes, groups }: FibChanges): boolean {
    if (!this.lengths) return false;
    const hasNewLength = this.addLengths(this.lengths, routes);
    return (
      hasNewLength ||
      routes.some((prefix) => this.prefixesRead.has(prefix)) ||
      [...groups].some((group) => this.groupsRead.has(group))
    );
  }

  /** A prefix that only its policy leads to takes the next hops of its segments, and is left out if they have none. */
  routesFor(routes: readonly BackendRoute[], fib: Fib, interfaces: Interfaces): SteeredRoute[] {
    this.prefixesRead.clear();
    this.groupsRead.clear();
    const segments = new Map(
      fib.encapsulations.map(({ policy, lists }) => [policy, lists[0]?.segments ?? []]),
    );
    const pathsOver = (nextHops: readonly PathHop[]): SteeredRoute['paths'] =>
      nextHops.flatMap(({ interface: name, gateway }) => {
        const link = interfaces.get(name);
        return link?.up ? { interfaceIndex: link.index, gateway } : [];
      });
    return routes.flatMap(({ prefix, owner, mtu, source }) => {
      if (!('policy' in owner)) return [];
      let paths = pathsOver(this.longestMatch(fib, prefix));
      for (const sid of segments.get(owner.policy) ?? [])
        if (paths.length === 0)
          paths = pathsOver(ownExitOf(fib, sid) ?? this.longestMatch(fib, `${sid}/128`));
      return paths.length > 0 ? { prefix, paths, mtu, source } : [];
    });
  }

  private addLengths(known: Record<IpFamily, number[]>, prefixes: Iterable<Prefix>): boolean {
    let added = false;
    for (const prefix of prefixes) {
      const [lengths, { length }] = [known[familyOf(prefix)], splitPrefix(prefix)];
      if (lengths.includes(length)) continue;
      lengths.push(length);
      lengths.sort((a, b) => b - a);
      added = true;
    }
    return added;
  }

  private longestMatch({ routes }: Fib, prefix: Prefix): readonly NextHop[] {
    if (!this.lengths) {
      this.lengths = { ipv4: [], ipv6: [] };
      this.addLengths(this.lengths, routes.keys());
    }
    const { address, length: longest } = splitPrefix(prefix);
    for (const length of this.lengths[familyOf(prefix)]) {
      if (length > longest) continue;
      const covering = prefixOf(address, length);
      const group = routes.get(covering);
      this.prefixesRead.add(covering);
      if (group) this.groupsRead.add(group);
      if (group?.nextHops.length) return group.nextHops;
    }
    return [];
  }
}

/** For a segment that is a cross-connect of ours. Its neighbour is left out, since it may be of another family. */
function ownExitOf({ sids }: Fib, segment: Address): PathHop[] | undefined {
  const own = sids.find((sid) => prefixContains(prefixOfSid(sid), segment));
  const exit = own?.nextHop ?? own?.exits?.[0];
  return exit && [{ interface: exit.interface }];
}
