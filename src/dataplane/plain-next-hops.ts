import type { Interfaces } from '../base/interface.js';
import { familyOf, prefixOf, splitPrefix, type IpFamily, type Prefix } from '../base/ip.js';
import type { Fib, NextHop } from '../routing/fib.js';
import type { BackendRoute } from './backend.js';
import type { SteeredRoute } from './firewall-routes.js';

/**
 * Finds the next hops that a steered prefix would have without its policy. With those on its route, a firewall's
 * rules, its NAT and its reverse-path check answer as they would for plain traffic.
 */
export class PlainNextHops {
  /** The prefix lengths that the FIB has had, longest first. Undefined until one is asked for. */
  private lengths: Record<IpFamily, number[]> | undefined;

  noteRoutes(prefixes: Iterable<Prefix>): void {
    if (!this.lengths) return;
    for (const prefix of prefixes) {
      const [lengths, { length }] = [this.lengths[familyOf(prefix)], splitPrefix(prefix)];
      if (lengths.includes(length)) continue;
      lengths.push(length);
      lengths.sort((a, b) => b - a);
    }
  }

  /** A prefix that only its policy leads to takes the next hops of its segments, and is left out if they have none. */
  routesFor(routes: readonly BackendRoute[], fib: Fib, interfaces: Interfaces): SteeredRoute[] {
    const segments = new Map(
      fib.encapsulations.map(({ policy, lists }) => [policy, lists[0]?.segments ?? []]),
    );
    const pathsTo = (prefix: Prefix): SteeredRoute['paths'] =>
      this.longestMatch(fib, prefix).flatMap(({ interface: name, gateway }) => {
        const link = interfaces.get(name);
        return link?.up ? { interfaceIndex: link.index, gateway } : [];
      });
    return routes.flatMap(({ prefix, owner, mtu, source }) => {
      if (!('policy' in owner)) return [];
      let paths = pathsTo(prefix);
      for (const sid of segments.get(owner.policy) ?? [])
        if (paths.length === 0) paths = pathsTo(`${sid}/128`);
      return paths.length > 0 ? { prefix, paths, mtu, source } : [];
    });
  }

  private longestMatch({ routes }: Fib, prefix: Prefix): readonly NextHop[] {
    if (!this.lengths) {
      this.lengths = { ipv4: [], ipv6: [] };
      this.noteRoutes(routes.keys());
    }
    const { address, length: longest } = splitPrefix(prefix);
    for (const length of this.lengths[familyOf(prefix)]) {
      const nextHops = length > longest ? undefined : routes.get(prefixOf(address, length))?.nextHops;
      if (nextHops?.length) return nextHops;
    }
    return [];
  }
}
