import { familyOf, type IpFamily } from '../base/ip.js';
import { sameList } from '../base/list.js';
import type { Adjacency } from './adjacency.js';
import type { NextHop } from './fib.js';

/** IPv4 goes to the IPv4 neighbour where there is one, and otherwise to the IPv6 gateway (RFC 8950). */
export function nextHopOver(adjacency: Adjacency, family: IpFamily): NextHop | undefined {
  const { numbered, ipv6Gateway } = adjacency;
  const gateway = numbered && familyOf(numbered.neighbor) === family ? numbered.neighbor : ipv6Gateway;
  return gateway === undefined ? undefined : { interface: adjacency.interface, gateway };
}

export function isSameNextHop(a: NextHop | undefined, b: NextHop | undefined): boolean {
  return a?.interface === b?.interface && a?.gateway === b?.gateway;
}

export function areSameNextHops(a: readonly NextHop[], b: readonly NextHop[]): boolean {
  return sameList(a, b, isSameNextHop);
}
