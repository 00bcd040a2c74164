/** sr6's routes (linux/rtnetlink.h). They are in the main table unless another is named. */
import { hasCode } from '../../base/errors.js';
import {
  addressFromBytes,
  addressToBytes,
  familyOf,
  splitPrefix,
  type Address,
  type IpFamily,
  type Prefix,
} from '../../base/ip.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, NLM_F, readAttributes, type MessageWriter, type Request } from './message.js';
import { decodeSeg6, writeSeg6, type ActionCounters, type Seg6 } from './seg6.js';

/** Marks a route or a next hop as ours. */
export const SR6_PROTOCOL = 80;

export const RTM_NEWROUTE = 24;
export const RTM_DELROUTE = 25;
export const RTM_GETROUTE = 26;
/** Flags of a lookup. */
export const RTM_F = { LOOKUP_TABLE: 0x1000, FIB_MATCH: 0x2000 };
export const RTA = {
  DST: 1,
  OIF: 4,
  GATEWAY: 5,
  PRIORITY: 6,
  PREFSRC: 7,
  METRICS: 8,
  MULTIPATH: 9,
  TABLE: 15,
  VIA: 18,
  NH_ID: 30,
};
const RTAX = { LOCK: 1, MTU: 2 };
const RTN_UNSPEC = 0;
const ROUTE_TYPES = { group: 1, device: 1, multipath: 1, discard: 6, throw: 9 };
const RT_SCOPE = { UNIVERSE: 0, LINK: 253, NOWHERE: 255 };
export const RT_TABLE_MAIN = 254;
export const RTMSG_SIZE = 12;
export const RTNEXTHOP_SIZE = 8;
/** IPv6 takes no path without a gateway. seg6 routes the outer packet afresh, so this one is never used. */
const NOMINAL_GATEWAY = 'fe80::1';
const UNSPECIFIED: Record<IpFamily, Address> = { ipv4: '0.0.0.0', ipv6: '::' };

/** What a driver that offloads the FIB says of a route: in hardware, sent up to the CPU, or refused. */
const OFFLOAD_FLAGS = { offload: 0x4000, trap: 0x8000, 'offload-failed': 0x2000_0000 };
const ANY_OFFLOAD_FLAG = Object.values(OFFLOAD_FLAGS).reduce((all, flag) => all | flag);
export type OffloadFlag = keyof typeof OFFLOAD_FLAGS;

export interface WeightedPath {
  readonly seg6: Seg6 | undefined;
  /** A neighbour, in place of the route's own interface. */
  readonly via?: { readonly interfaceIndex: number; readonly gateway: Address };
  /** 1 to 256. */
  readonly weight: number;
}

/** Where a route sends its packets. */
export type RouteTarget =
  | { readonly kind: 'group'; readonly id: number }
  | { readonly kind: 'discard' }
  /** On to the next rule, as if the table had no route. */
  | { readonly kind: 'throw' }
  | { readonly kind: 'multipath'; readonly interfaceIndex: number; readonly paths: readonly WeightedPath[] }
  | {
      readonly kind: 'device';
      readonly interfaceIndex: number;
      /** It is locked, since only then does IPv6 forwarding heed it. */
      readonly mtu?: number;
      readonly source?: Address;
      readonly gateway?: Address;
      readonly seg6?: Seg6;
    };

export interface KernelRoute {
  readonly prefix: Prefix;
  readonly metric: number;
  readonly nextHopId: number | undefined;
  readonly flags: number;
  readonly seg6?: Seg6;
  readonly counters?: ActionCounters;
  readonly paths?: readonly WeightedPath[];
  readonly discards?: true;
  /** Of a route that is on no group. */
  readonly target?: Exclude<RouteTarget, { kind: 'group' }>;
}

function writeKey(writer: MessageWriter, prefix: Prefix, metric: number, scope: number, type: number): void {
  const { address, length } = splitPrefix(prefix);
  writer.u8(ADDRESS_FAMILY[familyOf(address)]).u8(length).u16(0);
  writer.u8(RT_TABLE_MAIN).u8(SR6_PROTOCOL).u8(scope).u8(type).u32(0);
  writer.addressAttribute(RTA.DST, address).u32Attribute(RTA.PRIORITY, metric);
}

function writeGateway(writer: MessageWriter, prefix: Prefix, gateway: Address): void {
  const family = familyOf(gateway);
  if (family === familyOf(prefix)) writer.addressAttribute(RTA.GATEWAY, gateway);
  else
    writer.attribute(RTA.VIA, Buffer.concat([Buffer.of(ADDRESS_FAMILY[family], 0), addressToBytes(gateway)]));
}

function writePaths(
  writer: MessageWriter,
  prefix: Prefix,
  interfaceIndex: number,
  paths: readonly WeightedPath[],
): void {
  for (const { seg6, weight, via } of paths) {
    writer.record(() => {
      writer
        .u8(0)
        .u8(weight - 1)
        .u32(via?.interfaceIndex ?? interfaceIndex);
      if (via) writeGateway(writer, prefix, via.gateway);
      else if (familyOf(prefix) === 'ipv6') writeGateway(writer, prefix, NOMINAL_GATEWAY);
      if (seg6) writeSeg6(writer, seg6);
    });
  }
}

function writeTarget(writer: MessageWriter, prefix: Prefix, target: RouteTarget): void {
  if (target.kind === 'group') writer.u32Attribute(RTA.NH_ID, target.id);
  if (target.kind === 'multipath') {
    writer.nested(RTA.MULTIPATH, () => {
      writePaths(writer, prefix, target.interfaceIndex, target.paths);
    });
  }
  if (target.kind !== 'device') return;
  const { interfaceIndex, mtu, source, gateway, seg6 } = target;
  writer.u32Attribute(RTA.OIF, interfaceIndex);
  if (gateway !== undefined) writeGateway(writer, prefix, gateway);
  if (seg6) writeSeg6(writer, seg6);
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
  table?: number,
): Request {
  return (writer) => {
    writer.begin(RTM_NEWROUTE, NLM_F.CREATE | (action === 'create' ? NLM_F.EXCL : NLM_F.REPLACE));
    const scope =
      target.kind === 'device' && target.gateway === undefined ? RT_SCOPE.LINK : RT_SCOPE.UNIVERSE;
    writeKey(writer, prefix, metric, scope, ROUTE_TYPES[target.kind]);
    if (table !== undefined) writer.u32Attribute(RTA.TABLE, table);
    writeTarget(writer, prefix, target);
  };
}

/** Matches only a route of our protocol, and fails with ESRCH if there is none. */
export function deleteRoute(prefix: Prefix, metric: number, table?: number): Request {
  return (writer) => {
    writeKey(writer.begin(RTM_DELROUTE, 0), prefix, metric, RT_SCOPE.NOWHERE, RTN_UNSPEC);
    if (table !== undefined) writer.u32Attribute(RTA.TABLE, table);
  };
}

function decodePaths(bytes: Buffer): WeightedPath[] {
  if (bytes.length < RTNEXTHOP_SIZE) return [];
  const length = Math.max(bytes.readUInt16LE(), RTNEXTHOP_SIZE);
  const { seg6 } = decodeSeg6(readAttributes(bytes.subarray(0, length), RTNEXTHOP_SIZE));
  return [{ seg6, weight: bytes.readUInt8(3) + 1 }, ...decodePaths(bytes.subarray(length))];
}

export function decodeGateway(attributes: Map<number, Buffer>): Address | undefined {
  const bytes = attributes.get(RTA.GATEWAY) ?? attributes.get(RTA.VIA)?.subarray(2);
  return bytes?.length === 4 || bytes?.length === 16 ? addressFromBytes(bytes) : undefined;
}

function decodeNeighbors(bytes: Buffer): WeightedPath[] {
  if (bytes.length < RTNEXTHOP_SIZE) return [];
  const length = Math.max(bytes.readUInt16LE(), RTNEXTHOP_SIZE);
  const attributes = readAttributes(bytes.subarray(0, length), RTNEXTHOP_SIZE);
  const gateway = decodeGateway(attributes);
  const via = gateway === undefined ? undefined : { interfaceIndex: bytes.readUInt32LE(4), gateway };
  const path = { seg6: decodeSeg6(attributes).seg6, weight: bytes.readUInt8(3) + 1, via };
  return [path, ...decodeNeighbors(bytes.subarray(length))];
}

function decodeTarget(type: number, attributes: Map<number, Buffer>): KernelRoute['target'] {
  if (type === ROUTE_TYPES.discard) return { kind: 'discard' };
  if (type !== ROUTE_TYPES.device) return undefined;
  const interfaceIndex = attributes.get(RTA.OIF)?.readUInt32LE() ?? 0;
  const paths = attributes.get(RTA.MULTIPATH);
  if (paths) return { kind: 'multipath', interfaceIndex, paths: decodeNeighbors(paths) };
  const metrics = attributes.get(RTA.METRICS);
  const source = attributes.get(RTA.PREFSRC);
  return {
    kind: 'device',
    interfaceIndex,
    mtu: metrics && readAttributes(metrics).get(RTAX.MTU)?.readUInt32LE(),
    source: source && addressFromBytes(source),
    gateway: decodeGateway(attributes),
    seg6: decodeSeg6(attributes).seg6,
  };
}

function decodeRoute(family: IpFamily, table: number, body: Buffer): KernelRoute | undefined {
  if (body.readUInt8(0) !== ADDRESS_FAMILY[family] || body.readUInt8(5) !== SR6_PROTOCOL) return undefined;
  const attributes = readAttributes(body, RTMSG_SIZE);
  if (attributes.get(RTA.TABLE)?.readUInt32LE() !== table) return undefined;
  // A route on a group lists the group's members too, which are known from the group.
  const paths = attributes.has(RTA.NH_ID) ? undefined : attributes.get(RTA.MULTIPATH);
  return {
    prefix: destinationOf(family, body, attributes),
    metric: attributes.get(RTA.PRIORITY)?.readUInt32LE() ?? 0,
    nextHopId: attributes.get(RTA.NH_ID)?.readUInt32LE(),
    flags: body.readUInt32LE(8),
    ...decodeSeg6(attributes),
    ...(paths && { paths: decodePaths(paths) }),
    ...(body.readUInt8(7) === ROUTE_TYPES.discard && { discards: true }),
    ...(!attributes.has(RTA.NH_ID) && { target: decodeTarget(body.readUInt8(7), attributes) }),
  };
}

export function destinationOf(family: IpFamily, body: Buffer, attributes: Map<number, Buffer>): Prefix {
  const destination = attributes.get(RTA.DST);
  return `${destination ? addressFromBytes(destination) : UNSPECIFIED[family]}/${body.readUInt8(1)}`;
}

export function offloadFlagsOf({ flags }: Pick<KernelRoute, 'flags'>): OffloadFlag[] {
  return (Object.keys(OFFLOAD_FLAGS) as OffloadFlag[]).filter((name) => (flags & OFFLOAD_FLAGS[name]) !== 0);
}

interface RouteFilter {
  readonly table?: number;
  readonly interfaceIndex?: number;
  /** Only routes with an offload flag. The others are not decoded. */
  readonly flagged?: boolean;
}

/** The kernel filters by protocol, table and interface. */
export async function listOwnRoutes(
  netlink: Netlink,
  family: IpFamily,
  { table = RT_TABLE_MAIN, interfaceIndex, flagged = false }: RouteFilter = {},
): Promise<KernelRoute[]> {
  const request: Request = (writer) => {
    writer.begin(RTM_GETROUTE, 0).u32(ADDRESS_FAMILY[family]).u8(0).u8(SR6_PROTOCOL).u16(0).u32(0);
    writer.u32Attribute(RTA.TABLE, table);
    if (interfaceIndex !== undefined) writer.u32Attribute(RTA.OIF, interfaceIndex);
  };
  const decode = (body: Buffer): KernelRoute | undefined =>
    flagged && (body.readUInt32LE(8) & ANY_OFFLOAD_FLAG) === 0 ? undefined : decodeRoute(family, table, body);
  try {
    return await netlink.dump('list the routes', request, decode);
  } catch (error) {
    // A table that is still unused, or an interface that has gone.
    if (hasCode(error, 'ENOENT') || hasCode(error, 'ENODEV')) return [];
    throw error;
  }
}
