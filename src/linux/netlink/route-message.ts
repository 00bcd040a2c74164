/** The parts of a route message that every kind of route shares (linux/rtnetlink.h). */
import {
  addressFromBytes,
  addressToBytes,
  familyOf,
  splitPrefix,
  type Address,
  type IpFamily,
  type Prefix,
} from '../../base/ip.js';
import { ADDRESS_FAMILY, align, NLM_F, readAttributes, type MessageWriter } from './message.js';

/** What tells our routes from those of other programs. */
export interface RouteIdentity {
  readonly protocol: number;
  readonly metric: number;
}

/** Names one route. */
export interface RouteKey extends RouteIdentity {
  readonly prefix: Prefix;
  readonly table?: number;
}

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
  ENCAP_TYPE: 21,
  ENCAP: 22,
  NH_ID: 30,
};
const RTAX = { LOCK: 1, MTU: 2 };
export const RTN_UNSPEC = 0;
export const ROUTE_TYPES = { group: 1, device: 1, multipath: 1, discard: 6, throw: 9 };
export const RT_SCOPE = { UNIVERSE: 0, LINK: 253, NOWHERE: 255 };
export const RT_TABLE_MAIN = 254;
export const RTMSG_SIZE = 12;
const RTNEXTHOP_SIZE = 8;
const UNSPECIFIED: Record<IpFamily, Address> = { ipv4: '0.0.0.0', ipv6: '::' };
export const AF_MPLS = 28;

/** Creating fails with EEXIST if there is a route with the same key, and replacing does not. */
export function beginNewRoute(writer: MessageWriter, action: 'create' | 'replace'): MessageWriter {
  return writer.begin(RTM_NEWROUTE, NLM_F.CREATE | (action === 'create' ? NLM_F.EXCL : NLM_F.REPLACE));
}

/** `family` is an AF_ constant. A protocol of 0 stands for all. */
export function beginRouteDump(writer: MessageWriter, family: number, protocol = 0): MessageWriter {
  return writer.begin(RTM_GETROUTE, 0).u32(family).u8(0).u8(protocol).u16(0).u32(0);
}

export function writeKey(writer: MessageWriter, key: RouteKey, scope: number, type: number): void {
  const { address, length } = splitPrefix(key.prefix);
  writer.u8(ADDRESS_FAMILY[familyOf(address)]).u8(length).u16(0);
  writer.u8(RT_TABLE_MAIN).u8(key.protocol).u8(scope).u8(type).u32(0);
  writer.addressAttribute(RTA.DST, address).u32Attribute(RTA.PRIORITY, key.metric);
  if (key.table !== undefined) writer.u32Attribute(RTA.TABLE, key.table);
}

/** Names a neighbour of another family than the route's. */
export function writeVia(writer: MessageWriter, gateway: Address): void {
  const family = Buffer.of(ADDRESS_FAMILY[familyOf(gateway)], 0);
  writer.attribute(RTA.VIA, Buffer.concat([family, addressToBytes(gateway)]));
}

export function writeGateway(writer: MessageWriter, prefix: Prefix, gateway: Address): void {
  if (familyOf(gateway) === familyOf(prefix)) writer.addressAttribute(RTA.GATEWAY, gateway);
  else writeVia(writer, gateway);
}

export function writeMtu(writer: MessageWriter, mtu: number): void {
  writer.nested(RTA.METRICS, () => writer.u32Attribute(RTAX.LOCK, 1 << RTAX.MTU).u32Attribute(RTAX.MTU, mtu));
}

/** Writes RTA_MULTIPATH: a `struct rtnexthop` for each path, followed by the path's own attributes. */
export function writeMultipath<Path>(
  writer: MessageWriter,
  paths: readonly Path[],
  headerOf: (path: Path) => { readonly interfaceIndex: number; readonly weight?: number },
  writeAttributes: (path: Path) => void,
): void {
  writer.nested(RTA.MULTIPATH, () => {
    for (const path of paths) {
      const { interfaceIndex, weight = 1 } = headerOf(path);
      writer.record(() => {
        writer
          .u8(0)
          .u8(weight - 1)
          .u32(interfaceIndex);
        writeAttributes(path);
      });
    }
  });
}

export interface EncodedPath {
  readonly interfaceIndex: number;
  readonly weight: number;
  readonly attributes: Map<number, Buffer>;
}

/** The paths of a multipath route, or the route itself if it has one interface. */
export function pathsOf(attributes: Map<number, Buffer>): EncodedPath[] {
  const single = attributes.get(RTA.OIF)?.readUInt32LE();
  let rest = attributes.get(RTA.MULTIPATH);
  if (!rest) return single === undefined ? [] : [{ interfaceIndex: single, weight: 1, attributes }];
  const paths: EncodedPath[] = [];
  while (rest.length >= RTNEXTHOP_SIZE) {
    const length = Math.max(rest.readUInt16LE(), RTNEXTHOP_SIZE);
    const own = readAttributes(rest.subarray(0, length), RTNEXTHOP_SIZE);
    paths.push({ interfaceIndex: rest.readUInt32LE(4), weight: rest.readUInt8(3) + 1, attributes: own });
    rest = rest.subarray(align(length));
  }
  return paths;
}

export function decodeMtu(attributes: Map<number, Buffer>): number | undefined {
  const metrics = attributes.get(RTA.METRICS);
  return metrics && readAttributes(metrics).get(RTAX.MTU)?.readUInt32LE();
}

export function decodeGateway(attributes: Map<number, Buffer>): Address | undefined {
  const bytes = attributes.get(RTA.GATEWAY) ?? attributes.get(RTA.VIA)?.subarray(2);
  return bytes?.length === 4 || bytes?.length === 16 ? addressFromBytes(bytes) : undefined;
}

export function decodeSource(attributes: Map<number, Buffer>): Address | undefined {
  const bytes = attributes.get(RTA.PREFSRC);
  return bytes && addressFromBytes(bytes);
}

export function decodeIdentity(body: Buffer, attributes: Map<number, Buffer>): RouteIdentity {
  return { protocol: body.readUInt8(5), metric: attributes.get(RTA.PRIORITY)?.readUInt32LE() ?? 0 };
}

export function destinationOf(family: IpFamily, body: Buffer, attributes: Map<number, Buffer>): Prefix {
  const destination = attributes.get(RTA.DST);
  return `${destination ? addressFromBytes(destination) : UNSPECIFIED[family]}/${body.readUInt8(1)}`;
}

/** The interface and the gateway of each path. */
export function hopsOf(
  attributes: Map<number, Buffer>,
): { interfaceIndex: number; gateway: Address | undefined }[] {
  return pathsOf(attributes).map((path) => ({
    interfaceIndex: path.interfaceIndex,
    gateway: decodeGateway(path.attributes),
  }));
}
