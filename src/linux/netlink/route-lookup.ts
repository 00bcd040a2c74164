/** Route lookups, as with `ip route get fibmatch`, and the counters of seg6local routes that they return. */
import { hasCode } from '../../base/errors.js';
import {
  ADDRESS_BITS,
  familyOf,
  splitPrefix,
  type Address,
  type IpFamily,
  type Prefix,
} from '../../base/ip.js';
import { programOf } from './bpf-route.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, readAttributes, type Request } from './message.js';
import { readNextHop, type NextHopObject } from './next-hop.js';
import {
  decodeIdentity,
  decodeSource,
  destinationOf,
  hopsOf,
  RTA,
  RTM_F,
  RTM_GETROUTE,
  RTMSG_SIZE,
  type RouteIdentity,
} from './route-message.js';
import { hasIdentity, listOwnRoutes, type KernelRoute } from './route.js';
import { decodeSeg6 } from './seg6.js';

const TYPES = { 2: 'local', 3: 'broadcast', 4: 'anycast', 5: 'multicast' } as const;

/** A route that discards shows only as an error, so its prefix and protocol stay unknown. */
const DISCARDS = {
  EINVAL: 'blackhole',
  EHOSTUNREACH: 'unreachable',
  EACCES: 'prohibit',
  ENETUNREACH: 'none',
} as const;

type Hop = Pick<NextHopObject, 'interfaceIndex' | 'gateway'>;

export interface FoundRoute {
  readonly type: 'unicast' | (typeof TYPES)[keyof typeof TYPES];
  readonly prefix: Prefix;
  readonly protocol: number;
  readonly table: number;
  readonly metric: number;
  /** The preferred source of the host's own packets. */
  readonly source?: Address;
  readonly hops: readonly Hop[];
  /** The name of the eBPF program that takes its packets. */
  readonly program?: string;
}

export interface NoRoute {
  readonly type: (typeof DISCARDS)[keyof typeof DISCARDS];
}

function decodeRoute(family: IpFamily, body: Buffer): FoundRoute & { readonly nextHopId?: number } {
  const attributes = readAttributes(body, RTMSG_SIZE);
  const types: Partial<Record<number, FoundRoute['type']>> = TYPES;
  return {
    type: types[body.readUInt8(7)] ?? 'unicast',
    prefix: destinationOf(family, body, attributes),
    ...decodeIdentity(body, attributes),
    table: attributes.get(RTA.TABLE)?.readUInt32LE() ?? body.readUInt8(4),
    source: decodeSource(attributes),
    hops: hopsOf(attributes),
    program: programOf(attributes),
    nextHopId: attributes.get(RTA.NH_ID)?.readUInt32LE(),
  };
}

async function hopsOfObject(netlink: Netlink, id: number): Promise<Hop[]> {
  const { members, interfaceIndex, gateway } = await readNextHop(netlink, id);
  if (!members) return [{ interfaceIndex, gateway }];
  return (await Promise.all(members.map((member) => hopsOfObject(netlink, member)))).flat();
}

/** Asks for the FIB entry that the host's own packet would match, optionally among those of one interface. */
function matchRoute<T>(
  netlink: Netlink,
  address: Address,
  decode: (body: Buffer) => T | undefined,
  interfaceIndex?: number,
): Promise<T> {
  const family = familyOf(address);
  // IPv6 always names the table, and refuses the flag.
  const flags = RTM_F.FIB_MATCH | (family === 'ipv4' ? RTM_F.LOOKUP_TABLE : 0);
  const request: Request = (writer) => {
    writer.begin(RTM_GETROUTE, 0).u8(ADDRESS_FAMILY[family]).u8(ADDRESS_BITS[family]);
    writer.u16(0).u32(0).u32(flags).addressAttribute(RTA.DST, address);
    if (interfaceIndex !== undefined) writer.u32Attribute(RTA.OIF, interfaceIndex);
  };
  return netlink.get(`look up the route to ${address}`, request, decode);
}

export async function lookUpRoute(netlink: Netlink, address: Address): Promise<FoundRoute | NoRoute> {
  let found;
  try {
    found = await matchRoute(netlink, address, (body) => decodeRoute(familyOf(address), body));
  } catch (error) {
    const type = Object.entries(DISCARDS).find(([code]) => hasCode(error, code))?.[1];
    if (type === undefined) throw error;
    return { type };
  }
  const { nextHopId, ...route } = found;
  // With net.ipv4.nexthop_compat_mode off, a route gives only the id.
  if (nextHopId === undefined || route.hops.length > 0) return route;
  return { ...route, hops: await hopsOfObject(netlink, nextHopId) };
}

type CountedRoutes = readonly { readonly prefix: Prefix; readonly interfaceIndex: number }[];
export type CounterReader = (routes: CountedRoutes) => Promise<Map<Prefix, Counters>>;

type Counters = KernelRoute['counters'];

/** Undefined if the lookup leads to another route, or to none. */
function lookUpCounters(
  netlink: Netlink,
  own: readonly RouteIdentity[],
  prefix: Prefix,
  interfaceIndex: number,
): Promise<Counters> {
  const decode = (body: Buffer): Counters => {
    const attributes = readAttributes(body, RTMSG_SIZE);
    const isOurs =
      hasIdentity(decodeIdentity(body, attributes), own) &&
      destinationOf('ipv6', body, attributes) === prefix;
    return isOurs ? decodeSeg6(attributes).counters : undefined;
  };
  // A route that discards comes as an error. A fault of the socket shows again in the dump.
  return matchRoute(netlink, splitPrefix(prefix).address, decode, interfaceIndex).catch(() => undefined);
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
    const counters = await lookUpCounters(netlink, own, prefix, interfaceIndex);
    if (counters) found.set(prefix, counters);
    else toDump.add(interfaceIndex);
  }
  for (const interfaceIndex of toDump) {
    for (const { prefix, counters } of await listOwnRoutes(netlink, 'ipv6', own, { interfaceIndex }))
      if (counters) found.set(prefix, counters);
  }
  return found;
}
