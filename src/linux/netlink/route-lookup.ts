/** The route that the kernel chooses for an address, of whatever protocol: `ip route get fibmatch`. */
import { hasCode } from '../../base/errors.js';
import { ADDRESS_BITS, familyOf, type Address, type IpFamily, type Prefix } from '../../base/ip.js';
import { programOf } from './bpf-route.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, readAttributes, type Request } from './message.js';
import { readNextHop, type NextHopObject } from './next-hop.js';
import {
  decodeGateway,
  decodeIdentity,
  decodeSource,
  destinationOf,
  pathsOf,
  RTA,
  RTM_F,
  RTM_GETROUTE,
  RTMSG_SIZE,
} from './route.js';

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
    hops: pathsOf(attributes).map((path) => ({
      interfaceIndex: path.interfaceIndex,
      gateway: decodeGateway(path.attributes),
    })),
    program: programOf(attributes),
    nextHopId: attributes.get(RTA.NH_ID)?.readUInt32LE(),
  };
}

async function hopsOfObject(netlink: Netlink, id: number): Promise<Hop[]> {
  const { members, interfaceIndex, gateway } = await readNextHop(netlink, id);
  if (!members) return [{ interfaceIndex, gateway }];
  return (await Promise.all(members.map((member) => hopsOfObject(netlink, member)))).flat();
}

/** As for a packet that the host sends. */
export async function lookUpRoute(netlink: Netlink, address: Address): Promise<FoundRoute | NoRoute> {
  const family = familyOf(address);
  // IPv6 names the table anyway, and refuses the flag.
  const flags = RTM_F.FIB_MATCH | (family === 'ipv4' ? RTM_F.LOOKUP_TABLE : 0);
  const request: Request = (writer) => {
    writer
      .begin(RTM_GETROUTE, 0)
      .u8(ADDRESS_FAMILY[family])
      .u8(ADDRESS_BITS[family])
      .u16(0)
      .u32(0)
      .u32(flags);
    writer.addressAttribute(RTA.DST, address);
  };
  let found;
  try {
    found = await netlink.get(`look up the route to ${address}`, request, (body) =>
      decodeRoute(family, body),
    );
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
