import { sameList } from '../base/equal.js';
import { familyOf, type IpFamily } from '../base/ip.js';
import type { Adjacency } from './adjacency.js';
import type { NextHop } from './fib.js';

/** IPv4 goes to the IPv4 neighbour where there is one, and otherwise to the IPv6 gateway (RFC 8950). */
export function nextHopOver(adjacency: Adjacency, family: IpFamily): NextHop | undefined {
  const { numbered, ipv6Gateway } = adjacency;
  const gateway = numbered && familyOf(numbered.neighbor) === family ? numbered.neighbor : ipv6Gateway;
  return gateway === undefined ? undefined : { interface: adjacency.interface, gateway };
}

export function isSameNextHop(a: NextHop | undefined, b: NextHop | undefined): boolean {
  if (!a || !b || a === b) return a === b;
  return (
    a.interface === b.interface &&
    a.gateway === b.gateway &&
    a.weight === b.weight &&
    sameList(a.segments, b.segments) &&
    isSameNextHop(a.backup, b.backup)
  );
}

export function areSameNextHops(a: readonly NextHop[], b: readonly NextHop[]): boolean {
  return sameList(a, b, isSameNextHop);
}

/** Those that still work, or else their backups that do. The list stays the same object if all work. */
export function survivingNextHops(
  nextHops: readonly NextHop[],
  works: (nextHop: NextHop) => boolean,
): readonly NextHop[] {
  if (nextHops.every(works)) return nextHops;
  const working = nextHops.filter(works);
  return working.length > 0 ? working : nextHops.flatMap(({ backup }) => backup ?? []).filter(works);
}
