/** Recursive resolution of prefixes and SIDs to next hops, and tracking of the answers. */
import { ADDRESS_BITS, familyOf, prefixOf, splitPrefix, type IpFamily, type Prefix } from '../../base/ip.js';
import type { FibTable, NextHop, NextHopTracker, RouteGroup, TableChanges } from '../../model/fib.js';

type Lookups = Pick<FibTable, 'routes' | 'localRoutes'>;

/** What a tracker's answers were made from. */
interface Dependencies {
  readonly prefixes: Set<Prefix>;
  readonly groups: Set<RouteGroup>;
}

export class Resolver {
  /** Marks the prefix lengths that the table has had, so that a longest match tries only those. */
  private readonly lengths = {
    ipv4: new Uint8Array(ADDRESS_BITS.ipv4 + 1),
    ipv6: new Uint8Array(ADDRESS_BITS.ipv6 + 1),
  };
  private hasNewLength = false;
  private readonly trackers = new Map<Dependencies, () => void>();

  constructor(private readonly table: Lookups) {}

  notePrefix(prefix: Prefix, family: IpFamily): void {
    const length = Number(prefix.slice(prefix.lastIndexOf('/') + 1));
    if (this.lengths[family][length]) return;
    this.lengths[family][length] = 1;
    this.hasNewLength = true;
  }

  /** See `NextHopTracker.resolve`. */
  resolve(prefix: Prefix, read?: Dependencies): readonly NextHop[] {
    const direct = this.longestMatch(prefix, read);
    if (direct.length > 0) return direct;
    const steering = this.table.localRoutes.get(prefix)?.find((route) => route.kind === 'policy');
    return (steering?.lists ?? []).flatMap(({ segments, weight }) => {
      // A list may begin with SIDs of ours that lead to no neighbour.
      for (const sid of segments) {
        const nextHops = this.longestMatch(`${sid}/128`, read);
        if (nextHops.length > 0) return nextHops.map((nextHop) => ({ ...nextHop, segments, weight }));
      }
      return [];
    });
  }

  track(onChange: () => void): NextHopTracker {
    const read: Dependencies = { prefixes: new Set(), groups: new Set() };
    this.trackers.set(read, onChange);
    return {
      resolve: (prefix) => this.resolve(prefix, read),
      reset: () => {
        read.prefixes.clear();
        read.groups.clear();
      },
    };
  }

  /** Tells each tracker whose answers these changes can touch. */
  notify({ routes, groups }: TableChanges, hasNewLocalRoutes: boolean): void {
    const touchesAll = this.hasNewLength || hasNewLocalRoutes;
    this.hasNewLength = false;
    for (const [read, onChange] of this.trackers) {
      if (read.prefixes.size === 0) continue;
      if (
        touchesAll ||
        routes.some((prefix) => read.prefixes.has(prefix)) ||
        [...groups].some((group) => read.groups.has(group))
      )
        onChange();
    }
  }

  private longestMatch(prefix: Prefix, read: Dependencies | undefined): readonly NextHop[] {
    const { address, length: longest } = splitPrefix(prefix);
    const lengths = this.lengths[familyOf(prefix)];
    read?.prefixes.add(prefix);
    for (let length = longest; length >= 0; length--) {
      if (!lengths[length]) continue;
      const covering = prefixOf(address, length);
      read?.prefixes.add(covering);
      // A policy's routes, its discard route among them, are what the caller wants to look past.
      for (const route of this.table.localRoutes.get(covering) ?? []) {
        if (route.kind === 'policy') break;
        if (route.kind === 'discard') return [];
        if (route.exits) return route.exits;
      }
      const group = this.table.routes.get(covering);
      if (group) read?.groups.add(group);
      if (group?.nextHops.length) return group.nextHops;
    }
    return [];
  }
}
