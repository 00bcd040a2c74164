/** The counters of seg6local routes. */
import { splitPrefix, type Prefix } from '../../base/ip.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, readAttributes, type Request } from './message.js';
import {
  destinationOf,
  listOwnRoutes,
  RTA,
  RTM_F,
  RTM_GETROUTE,
  RTMSG_SIZE,
  decodeIdentity,
  hasIdentity,
  type RouteIdentity,
  type KernelRoute,
} from './route.js';
import { decodeSeg6 } from './seg6.js';

type CountedRoutes = readonly { readonly prefix: Prefix; readonly interfaceIndex: number }[];
export type CounterReader = (routes: CountedRoutes) => Promise<Map<Prefix, Counters>>;

type Counters = KernelRoute['counters'];

/** Undefined if the lookup leads to another route, or to none. */
function lookUp(
  netlink: Netlink,
  own: readonly RouteIdentity[],
  prefix: Prefix,
  interfaceIndex: number,
): Promise<Counters> {
  const request: Request = (writer) => {
    writer.begin(RTM_GETROUTE, 0).u8(ADDRESS_FAMILY.ipv6).u8(128).u16(0).u32(0).u32(RTM_F.FIB_MATCH);
    writer.addressAttribute(RTA.DST, splitPrefix(prefix).address).u32Attribute(RTA.OIF, interfaceIndex);
  };
  const decode = (body: Buffer): Counters => {
    const attributes = readAttributes(body, RTMSG_SIZE);
    const isOurs =
      hasIdentity(decodeIdentity(body, attributes), own) &&
      destinationOf('ipv6', body, attributes) === prefix;
    return isOurs ? decodeSeg6(attributes).counters : undefined;
  };
  // A route that discards comes as an error. A fault of the socket shows again in the dump.
  return netlink.get(`look up the route to ${prefix}`, request, decode).catch(() => undefined);
}

/** Even a filtered dump makes the kernel walk its whole table, so that is only for what no lookup finds. */
export async function readRouteCounters(
  netlink: Netlink,
  own: readonly RouteIdentity[],
  routes: CountedRoutes,
): Promise<Map<Prefix, Counters>> {
  const found = new Map<Prefix, Counters>();
  const toDump = new Set<number>();
  for (const { prefix, interfaceIndex } of routes) {
    const counters = await lookUp(netlink, own, prefix, interfaceIndex);
    if (counters) found.set(prefix, counters);
    else toDump.add(interfaceIndex);
  }
  for (const interfaceIndex of toDump) {
    for (const { prefix, counters } of await listOwnRoutes(netlink, 'ipv6', own, { interfaceIndex }))
      if (counters) found.set(prefix, counters);
  }
  return found;
}
