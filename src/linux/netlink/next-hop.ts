/** Next-hop objects and their groups (linux/nexthop.h). */
import { addressFromBytes, familyOf, type Address } from '../../base/ip.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, NLM_F, readAttributes, type MessageWriter, type Request } from './message.js';

export const RTM_NEWNEXTHOP = 104;
export const RTM_DELNEXTHOP = 105;
const RTM_GETNEXTHOP = 106;
const NHA = { ID: 1, GROUP: 2, OIF: 5, GATEWAY: 6 };
const AF_UNSPEC = 0;
const NHMSG_SIZE = 8;
const GROUP_MEMBER_SIZE = 8;

export interface NextHopObject {
  readonly id: number;
  readonly protocol: number;
  readonly interfaceIndex?: number;
  readonly gateway?: Address;
  /** The ids in a group. */
  readonly members?: readonly number[];
}

function nhmsg(writer: MessageWriter, family = AF_UNSPEC, protocol = 0): MessageWriter {
  return writer.u8(family).u8(0).u8(protocol).u8(0).u32(0);
}

export function createNextHop(
  id: number,
  protocol: number,
  interfaceIndex: number,
  gateway: Address,
): Request {
  return (writer) =>
    nhmsg(
      writer.begin(RTM_NEWNEXTHOP, NLM_F.CREATE | NLM_F.EXCL),
      ADDRESS_FAMILY[familyOf(gateway)],
      protocol,
    )
      .u32Attribute(NHA.ID, id)
      .u32Attribute(NHA.OIF, interfaceIndex)
      .addressAttribute(NHA.GATEWAY, gateway);
}

/**
 * Replacing never creates a group: one that has vanished took its routes along, and the caller must learn that.
 * Replacing does not change the group's protocol either.
 */
export function putGroup(
  action: 'create' | 'replace',
  id: number,
  protocol: number,
  members: readonly number[],
): Request {
  const flags = action === 'create' ? NLM_F.CREATE | NLM_F.EXCL : NLM_F.REPLACE;
  const entries = Buffer.alloc(members.length * GROUP_MEMBER_SIZE);
  members.forEach((member, position) => entries.writeUInt32LE(member, position * GROUP_MEMBER_SIZE));
  return (writer) =>
    nhmsg(writer.begin(RTM_NEWNEXTHOP, flags), AF_UNSPEC, protocol)
      .u32Attribute(NHA.ID, id)
      .attribute(NHA.GROUP, entries);
}

/** Deletes a next hop or a group, and with it every route that uses it. */
export function deleteNextHop(id: number): Request {
  return (writer) => nhmsg(writer.begin(RTM_DELNEXTHOP, 0)).u32Attribute(NHA.ID, id);
}

export function decodeNextHop(body: Buffer): NextHopObject {
  const attributes = readAttributes(body, NHMSG_SIZE);
  const gateway = attributes.get(NHA.GATEWAY);
  const group = attributes.get(NHA.GROUP);
  return {
    id: attributes.get(NHA.ID)?.readUInt32LE() ?? 0,
    protocol: body.readUInt8(2),
    interfaceIndex: attributes.get(NHA.OIF)?.readUInt32LE(),
    gateway: gateway && addressFromBytes(gateway),
    members:
      group &&
      Array.from({ length: group.length / GROUP_MEMBER_SIZE }, (_, position) =>
        group.readUInt32LE(position * GROUP_MEMBER_SIZE),
      ),
  };
}

export function readNextHop(netlink: Netlink, id: number): Promise<NextHopObject> {
  const request: Request = (writer) => nhmsg(writer.begin(RTM_GETNEXTHOP, 0)).u32Attribute(NHA.ID, id);
  return netlink.get(`read next hop ${id}`, request, decodeNextHop);
}

/** Lists the next hops and groups of every protocol. */
export function listNextHops(netlink: Netlink): Promise<NextHopObject[]> {
  return netlink.dump(
    'list the next hops',
    (writer) => nhmsg(writer.begin(RTM_GETNEXTHOP, 0)),
    decodeNextHop,
  );
}

/** Asks for something that can never succeed: the kernel checks for CAP_NET_ADMIN before it reads the request. */
export async function mayChangeRouting(netlink: Netlink): Promise<boolean> {
  return (await netlink.batch([deleteNextHop(0)])).get(0)?.code !== 'EPERM';
}
