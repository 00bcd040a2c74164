/** sr6's routes in the main table (linux/rtnetlink.h). */
import {
  addressFromBytes,
  familyOf,
  splitPrefix,
  type Address,
  type IpFamily,
  type Prefix,
} from '../../base/ip.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, NLM_F, readAttributes, type MessageWriter, type Request } from './message.js';

/** Marks a route or a next hop as ours. */
export const SR6_PROTOCOL = 80;

const RTM_NEWROUTE = 24;
const RTM_DELROUTE = 25;
const RTM_GETROUTE = 26;
const RTA = { DST: 1, OIF: 4, PRIORITY: 6, PREFSRC: 7, METRICS: 8, NH_ID: 30 };
const RTAX = { LOCK: 1, MTU: 2 };
const RTN = { UNSPEC: 0, UNICAST: 1, BLACKHOLE: 6 };
const RT_SCOPE = { UNIVERSE: 0, LINK: 253, NOWHERE: 255 };
const RT_TABLE_MAIN = 254;
const RTMSG_SIZE = 12;
const UNSPECIFIED: Record<IpFamily, Address> = { ipv4: '0.0.0.0', ipv6: '::' };

/** Where a route sends its packets. */
export type RouteTarget =
  | { readonly kind: 'group'; readonly id: number }
  | { readonly kind: 'discard' }
  | {
      readonly kind: 'device';
      readonly interfaceIndex: number;
      /** It is locked, since only then does IPv6 forwarding heed it. */
      readonly mtu?: number;
      readonly source?: Address;
    };

export interface KernelRoute {
  readonly prefix: Prefix;
  readonly metric: number;
  readonly nextHopId: number | undefined;
}

function writeKey(writer: MessageWriter, prefix: Prefix, metric: number, scope: number, type: number): void {
  const { address, length } = splitPrefix(prefix);
  writer.u8(ADDRESS_FAMILY[familyOf(address)]).u8(length).u16(0);
  writer.u8(RT_TABLE_MAIN).u8(SR6_PROTOCOL).u8(scope).u8(type).u32(0);
  writer.addressAttribute(RTA.DST, address).u32Attribute(RTA.PRIORITY, metric);
}

function writeTarget(writer: MessageWriter, target: RouteTarget): void {
  if (target.kind === 'group') writer.u32Attribute(RTA.NH_ID, target.id);
  if (target.kind !== 'device') return;
  const { interfaceIndex, mtu, source } = target;
  writer.u32Attribute(RTA.OIF, interfaceIndex);
  if (source !== undefined) writer.addressAttribute(RTA.PREFSRC, source);
  if (mtu !== undefined) {
    writer.nested(RTA.METRICS, () =>
      writer.u32Attribute(RTAX.LOCK, 1 << RTAX.MTU).u32Attribute(RTAX.MTU, mtu),
    );
  }
}

/**
 * The kernel replaces whichever route has this prefix and metric, whatever its protocol. Creating fails with
 * EEXIST instead, so it is the one to use unless the route there is known to be ours.
 */
export function putRoute(
  action: 'create' | 'replace',
  prefix: Prefix,
  metric: number,
  target: RouteTarget,
): Request {
  return (writer) => {
    writer.begin(RTM_NEWROUTE, NLM_F.CREATE | (action === 'create' ? NLM_F.EXCL : NLM_F.REPLACE));
    const scope = target.kind === 'device' ? RT_SCOPE.LINK : RT_SCOPE.UNIVERSE;
    writeKey(writer, prefix, metric, scope, target.kind === 'discard' ? RTN.BLACKHOLE : RTN.UNICAST);
    writeTarget(writer, target);
  };
}

/** Matches only a route of our protocol, and fails with ESRCH if there is none. */
export function deleteRoute(prefix: Prefix, metric: number): Request {
  return (writer) => {
    writeKey(writer.begin(RTM_DELROUTE, 0), prefix, metric, RT_SCOPE.NOWHERE, RTN.UNSPEC);
  };
}

function decodeRoute(family: IpFamily, body: Buffer): KernelRoute | undefined {
  const isOurs =
    body.readUInt8(0) === ADDRESS_FAMILY[family] &&
    body.readUInt8(4) === RT_TABLE_MAIN &&
    body.readUInt8(5) === SR6_PROTOCOL;
  if (!isOurs) return undefined;
  const attributes = readAttributes(body, RTMSG_SIZE);
  const destination = attributes.get(RTA.DST);
  return {
    prefix: `${destination ? addressFromBytes(destination) : UNSPECIFIED[family]}/${body.readUInt8(1)}`,
    metric: attributes.get(RTA.PRIORITY)?.readUInt32LE() ?? 0,
    nextHopId: attributes.get(RTA.NH_ID)?.readUInt32LE(),
  };
}

/** The kernel filters by protocol. It is not asked for one table, since it refuses one that is still unused. */
export function listOwnRoutes(netlink: Netlink, family: IpFamily): Promise<KernelRoute[]> {
  return netlink.dump(
    'list the routes',
    (writer) =>
      writer.begin(RTM_GETROUTE, 0).u32(ADDRESS_FAMILY[family]).u8(0).u8(SR6_PROTOCOL).u16(0).u32(0),
    (body) => decodeRoute(family, body),
  );
}
