/** The main table's default routes that came from router advertisements (linux/rtnetlink.h). */
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, HEADER_SIZE, readAttributes, type MessageWriter, type Request } from './message.js';
import {
  pathsOf,
  RT_TABLE_MAIN,
  RTA,
  RTM_DELROUTE,
  RTM_GETROUTE,
  RTM_NEWROUTE,
  RTMSG_SIZE,
} from './route-message.js';
import { compileFilter, fieldIs } from './socket-filter.js';
import { NetlinkSocket } from './socket.js';

export const RTPROT_RA = 9;
const RTNLGRP_IPV6_ROUTE = 11;
/** In the netlink header. */
const TYPE_OFFSET = 4;
const RTMSG = { destinationLength: 1, table: 4, protocol: 5 };

export interface AdvertisedDefault {
  readonly interfaceIndex: number;
  /** Removes this next hop, and leaves the default routes of other routers. */
  readonly removal: Request;
}

function rtmsg(writer: MessageWriter, type: number): MessageWriter {
  writer.begin(type, 0).u32(ADDRESS_FAMILY.ipv6);
  return writer.u8(RT_TABLE_MAIN).u8(RTPROT_RA).u16(0).u32(0);
}

function decode(body: Buffer): AdvertisedDefault[] | undefined {
  if (body[RTMSG.destinationLength] !== 0 || body[RTMSG.protocol] !== RTPROT_RA) return undefined;
  if (body[RTMSG.table] !== RT_TABLE_MAIN) return undefined;
  const attributes = readAttributes(Buffer.from(body), RTMSG_SIZE);
  const [metric, object] = [RTA.PRIORITY, RTA.NH_ID].map((type) => attributes.get(type)?.readUInt32LE());
  return pathsOf(attributes).map(({ interfaceIndex, attributes: path }) => ({
    interfaceIndex,
    removal: (writer) => {
      rtmsg(writer, RTM_DELROUTE).u32Attribute(RTA.PRIORITY, metric ?? 0);
      if (object !== undefined) writer.u32Attribute(RTA.NH_ID, object);
      else writer.u32Attribute(RTA.OIF, interfaceIndex);
      const gateway = path.get(RTA.GATEWAY);
      if (object === undefined && gateway) writer.attribute(RTA.GATEWAY, gateway);
    },
  }));
}

/** One for each next hop. */
export async function listAdvertisedDefaults(netlink: Netlink): Promise<AdvertisedDefault[]> {
  const routes = await netlink.dump(
    'list the advertised routes',
    (writer) => rtmsg(writer, RTM_GETROUTE),
    decode,
  );
  return routes.flat();
}

/** Calls back when anyone adds such a route, or may have. */
export function watchAdvertisedDefaults(onAdded: () => void): { close(): void } {
  const socket = new NetlinkSocket([], onAdded, onAdded);
  const when = [
    fieldIs(TYPE_OFFSET, 2, RTM_NEWROUTE),
    fieldIs(HEADER_SIZE + RTMSG.destinationLength, 1, 0),
    fieldIs(HEADER_SIZE + RTMSG.protocol, 1, RTPROT_RA),
  ];
  socket.setFilter(compileFilter([{ when, pass: true }]));
  socket.join(RTNLGRP_IPV6_ROUTE);
  return socket;
}
