/** The main table's default routes, other than sr6's (linux/rtnetlink.h). */
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, readAttributes } from './message.js';
import {
  decodeIdentity,
  DEFAULT_IDENTITY,
  hasIdentity,
  RT_TABLE_MAIN,
  RTA,
  RTM_GETROUTE,
  RTMSG_SIZE,
  RTNEXTHOP_SIZE,
  type RouteIdentity,
} from './route.js';

const RTMSG = { family: 0, destinationLength: 1, table: 4, protocol: 5, type: 7 };
const RTN_UNICAST = 1;
const RTPROT_RA = 9;

export interface DefaultRoute {
  readonly interfaceIndex: number;
  /** It came from a router advertisement. */
  readonly advertised: boolean;
}

function interfacesOf(paths: Buffer): number[] {
  if (paths.length < RTNEXTHOP_SIZE) return [];
  const length = Math.max(paths.readUInt16LE(), RTNEXTHOP_SIZE);
  return [paths.readUInt32LE(4), ...interfacesOf(paths.subarray(length))];
}

function decode(family: number, own: readonly RouteIdentity[], body: Buffer): DefaultRoute[] | undefined {
  if (body[RTMSG.destinationLength] !== 0) return undefined;
  if (body[RTMSG.family] !== family || body[RTMSG.table] !== RT_TABLE_MAIN) return undefined;
  if (body[RTMSG.type] !== RTN_UNICAST) return undefined;
  const attributes = readAttributes(body, RTMSG_SIZE);
  if (hasIdentity(decodeIdentity(body, attributes), own)) return undefined;
  const single = attributes.get(RTA.OIF)?.readUInt32LE();
  const indexes =
    single === undefined ? interfacesOf(attributes.get(RTA.MULTIPATH) ?? Buffer.alloc(0)) : [single];
  return indexes.map((interfaceIndex) => ({
    interfaceIndex,
    advertised: body[RTMSG.protocol] === RTPROT_RA,
  }));
}

/** One for each next hop. */
export async function listDefaultRoutes(
  netlink: Netlink,
  own: readonly RouteIdentity[] = [DEFAULT_IDENTITY],
): Promise<DefaultRoute[]> {
  const routes: DefaultRoute[] = [];
  for (const family of Object.values(ADDRESS_FAMILY)) {
    const found = await netlink.dump(
      'list the routes',
      (writer) => writer.begin(RTM_GETROUTE, 0).u32(family).u32(0).u32(0),
      (body) => decode(family, own, body),
    );
    routes.push(...found.flat());
  }
  return routes;
}
