/** sr6's routes (linux/rtnetlink.h). They are in the main table unless another is named. */
import { isSameData } from '../../base/equal.js';
import { hasCode } from '../../base/errors.js';
import { familyOf, type Address, type IpFamily, type Prefix } from '../../base/ip.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, readAttributes, type MessageWriter, type Refusal, type Request } from './message.js';
import {
  beginNewRoute,
  beginRouteDump,
  decodeGateway,
  decodeIdentity,
  decodeMtu,
  decodeSource,
  destinationOf,
  pathsOf,
  ROUTE_TYPES,
  RT_SCOPE,
  RT_TABLE_MAIN,
  RTA,
  RTM_DELROUTE,
  RTMSG_SIZE,
  RTN_UNSPEC,
  writeGateway,
  writeKey,
  writeMtu,
  writeMultipath,
  type EncodedPath,
  type RouteIdentity,
  type RouteKey,
} from './route-message.js';
import { decodeSeg6, writeSeg6, type ActionCounters, type Seg6 } from './seg6.js';

/** The default of `kernel.protocol`. Calico uses it too, so the protocol alone does not make a route ours. */
export const SR6_PROTOCOL = 80;

/**
 * The metric is worse than those of connected routes (0, 256), of static routes (0, 1024), of DHCP and router
 * advertisements (1024) and of other routing daemons (20, 32). Those routes win, and ours do not replace them.
 */
export const DEFAULT_IDENTITY: RouteIdentity = { protocol: SR6_PROTOCOL, metric: 2080 };

export function hasIdentity(route: RouteIdentity, identities: readonly RouteIdentity[]): boolean {
  return identities.some(({ protocol, metric }) => route.protocol === protocol && route.metric === metric);
}

/** IPv6 takes no path without a gateway. seg6 routes the outer packet afresh, so this one is never used. */
const NOMINAL_GATEWAY = 'fe80::1';

/** What a driver that offloads the FIB says of a route: in hardware, sent up to the CPU, or refused. */
const OFFLOAD_FLAGS = { offload: 0x4000, trap: 0x8000, 'offload-failed': 0x2000_0000 };
const ANY_OFFLOAD_FLAG = Object.values(OFFLOAD_FLAGS).reduce((all, flag) => all | flag);
export type OffloadFlag = keyof typeof OFFLOAD_FLAGS;

export interface Neighbor {
  readonly interfaceIndex: number;
  readonly gateway: Address;
}

export interface WeightedPath {
  readonly seg6: Seg6 | undefined;
  /** A neighbour, in place of the route's own interface. */
  readonly via?: Neighbor;
  /** 1 to 256. */
  readonly weight: number;
}

/** Where a route sends its packets. */
export type RouteTarget =
  | { readonly kind: 'group'; readonly id: number }
  | { readonly kind: 'discard' }
  /** The lookup goes on with the next rule, as if the table had no route. */
  | { readonly kind: 'throw' }
  | { readonly kind: 'multipath'; readonly interfaceIndex: number; readonly paths: readonly WeightedPath[] }
  | {
      readonly kind: 'device';
      readonly interfaceIndex: number;
      /** It is locked, since only then does IPv6 forwarding use it. */
      readonly mtu?: number;
      /** The preferred source, unless `putRoute` is given another. */
      readonly source?: Address;
      readonly gateway?: Address;
      readonly seg6?: Seg6;
    };

export interface KernelRoute extends RouteKey {
  readonly source: Address | undefined;
  readonly nextHopId: number | undefined;
  readonly flags: number;
  readonly seg6?: Seg6;
  readonly counters?: ActionCounters;
  readonly paths?: readonly WeightedPath[];
  readonly discards?: true;
  /** Present if the route does not use a next-hop object. */
  readonly target?: Exclude<RouteTarget, { kind: 'group' }>;
}

function writeTarget(writer: MessageWriter, prefix: Prefix, target: RouteTarget): void {
  if (target.kind === 'group') writer.u32Attribute(RTA.NH_ID, target.id);
  if (target.kind === 'multipath') {
    writeMultipath(
      writer,
      target.paths,
      ({ via, weight }) => ({ interfaceIndex: (via ?? target).interfaceIndex, weight }),
      ({ via, seg6 }) => {
        if (via) writeGateway(writer, prefix, via.gateway);
        else if (familyOf(prefix) === 'ipv6') writeGateway(writer, prefix, NOMINAL_GATEWAY);
        if (seg6) writeSeg6(writer, seg6);
      },
    );
  }
  if (target.kind !== 'device') return;
  const { interfaceIndex, mtu, gateway, seg6 } = target;
  writer.u32Attribute(RTA.OIF, interfaceIndex);
  if (gateway !== undefined) writeGateway(writer, prefix, gateway);
  if (seg6) writeSeg6(writer, seg6);
  if (mtu !== undefined) writeMtu(writer, mtu);
}

/**
 * The kernel replaces whichever route has this prefix and metric, whatever its protocol. Creating fails with
 * EEXIST instead, so it is the one to use unless the route there is known to be ours.
 */
export function putRoute(
  action: 'create' | 'replace',
  key: RouteKey,
  target: RouteTarget,
  source = target.kind === 'device' ? target.source : undefined,
): Request {
  return (writer) => {
    beginNewRoute(writer, action);
    const scope =
      target.kind === 'device' && target.gateway === undefined ? RT_SCOPE.LINK : RT_SCOPE.UNIVERSE;
    writeKey(writer, key, scope, ROUTE_TYPES[target.kind]);
    writeTarget(writer, key.prefix, target);
    if (source !== undefined) writer.addressAttribute(RTA.PREFSRC, source);
  };
}

/** The kernel takes only a preferred source that is an address of the host, and no longer tentative. */
export function refusesSource({ code, reason }: Refusal): boolean {
  return code === 'EINVAL' && /Invalid (prefsrc|source) address/.test(reason);
}

export function neighborsOf(target: RouteTarget | undefined): Neighbor[] {
  if (target?.kind === 'multipath') return target.paths.flatMap(({ via }) => via ?? []);
  if (target?.kind !== 'device' || target.gateway === undefined) return [];
  return [{ interfaceIndex: target.interfaceIndex, gateway: target.gateway }];
}

/**
 * Matches only a route of this protocol and metric, and fails with ESRCH if there is none. IPv6 joins all routes
 * with a gateway at one prefix and metric into a multipath route, whatever their protocols, and deletes that whole
 * unless it is given the `neighbors` whose paths are to go.
 */
export function deleteRoute(key: RouteKey, neighbors: readonly Neighbor[] = []): Request {
  return (writer) => {
    writeKey(writer.begin(RTM_DELROUTE, 0), key, RT_SCOPE.NOWHERE, RTN_UNSPEC);
    if (neighbors.length === 0 || familyOf(key.prefix) === 'ipv4') return;
    const paths = neighbors.map((via) => ({ seg6: undefined, weight: 1, via }));
    writeTarget(writer, key.prefix, { kind: 'multipath', interfaceIndex: 0, paths });
  };
}

function decodePath({ weight, attributes }: EncodedPath): WeightedPath {
  return { seg6: decodeSeg6(attributes).seg6, weight };
}

function decodeNeighbor(path: EncodedPath): WeightedPath {
  const gateway = decodeGateway(path.attributes);
  const via = gateway === undefined ? undefined : { interfaceIndex: path.interfaceIndex, gateway };
  return { ...decodePath(path), via };
}

function decodeTarget(type: number, attributes: Map<number, Buffer>): KernelRoute['target'] {
  if (type === ROUTE_TYPES.discard) return { kind: 'discard' };
  if (type !== ROUTE_TYPES.device) return undefined;
  const interfaceIndex = attributes.get(RTA.OIF)?.readUInt32LE() ?? 0;
  if (attributes.has(RTA.MULTIPATH))
    return { kind: 'multipath', interfaceIndex, paths: pathsOf(attributes).map(decodeNeighbor) };
  return {
    kind: 'device',
    interfaceIndex,
    mtu: decodeMtu(attributes),
    source: decodeSource(attributes),
    gateway: decodeGateway(attributes),
    seg6: decodeSeg6(attributes).seg6,
  };
}

function decodeRoute(family: IpFamily, filter: RouteFilter, body: Buffer): KernelRoute | undefined {
  const { table = RT_TABLE_MAIN, flagged = false, accepts } = filter;
  if (body.readUInt8(0) !== ADDRESS_FAMILY[family]) return undefined;
  if (flagged && (body.readUInt32LE(8) & ANY_OFFLOAD_FLAG) === 0) return undefined;
  const attributes = readAttributes(body, RTMSG_SIZE);
  const identity = decodeIdentity(body, attributes);
  if (attributes.get(RTA.TABLE)?.readUInt32LE() !== table || accepts?.(identity) === false) return undefined;
  // A route on a group lists the group's members too, which are known from the group.
  const isMultipath = !attributes.has(RTA.NH_ID) && attributes.has(RTA.MULTIPATH);
  return {
    prefix: destinationOf(family, body, attributes),
    protocol: identity.protocol,
    metric: identity.metric,
    table,
    source: decodeSource(attributes),
    nextHopId: attributes.get(RTA.NH_ID)?.readUInt32LE(),
    flags: body.readUInt32LE(8),
    ...decodeSeg6(attributes),
    ...(isMultipath && { paths: pathsOf(attributes).map(decodePath) }),
    ...(body.readUInt8(7) === ROUTE_TYPES.discard && { discards: true }),
    ...(!attributes.has(RTA.NH_ID) && { target: decodeTarget(body.readUInt8(7), attributes) }),
  };
}

export function offloadFlagsOf({ flags }: Pick<KernelRoute, 'flags'>): OffloadFlag[] {
  return (Object.keys(OFFLOAD_FLAGS) as OffloadFlag[]).filter((name) => (flags & OFFLOAD_FLAGS[name]) !== 0);
}

interface RouteFilter {
  readonly table?: number;
  readonly interfaceIndex?: number;
  readonly protocol?: number;
  /** Only routes with an offload flag. The others are not decoded. */
  readonly flagged?: boolean;
  /** Routes that this rejects are not decoded either. */
  readonly accepts?: (identity: RouteIdentity) => boolean;
}

/** Lists the routes of any program. The kernel filters by protocol, table and interface. */
export async function listRoutes(
  netlink: Netlink,
  family: IpFamily,
  filter: RouteFilter = {},
): Promise<KernelRoute[]> {
  const { table = RT_TABLE_MAIN, interfaceIndex, protocol = 0 } = filter;
  const request: Request = (writer) => {
    beginRouteDump(writer, ADDRESS_FAMILY[family], protocol);
    writer.u32Attribute(RTA.TABLE, table);
    if (interfaceIndex !== undefined) writer.u32Attribute(RTA.OIF, interfaceIndex);
  };
  try {
    return await netlink.dump('list the routes', request, (body) => decodeRoute(family, filter, body));
  } catch (error) {
    // A table that is still unused, or an interface that has gone.
    if (hasCode(error, 'ENOENT') || hasCode(error, 'ENODEV')) return [];
    throw error;
  }
}

/** Lists the routes that have one of these identities. */
export function listOwnRoutes(
  netlink: Netlink,
  family: IpFamily,
  identities: readonly RouteIdentity[],
  filter: Omit<RouteFilter, 'protocol' | 'accepts'> = {},
): Promise<KernelRoute[]> {
  const [first, ...others] = new Set(identities.map(({ protocol }) => protocol));
  if (first === undefined) return Promise.resolve([]);
  const protocol = others.length === 0 ? first : undefined;
  return listRoutes(netlink, family, {
    ...filter,
    protocol,
    accepts: (route) => hasIdentity(route, identities),
  });
}

export type DirectTarget = Exclude<RouteTarget, { kind: 'group' }>;

function sameNeighbor(a: Neighbor | undefined, b: Neighbor | undefined): boolean {
  return a?.interfaceIndex === b?.interfaceIndex && a?.gateway === b?.gateway;
}

function samePath(a: WeightedPath, b: WeightedPath | undefined): boolean {
  return a.weight === b?.weight && sameNeighbor(a.via, b.via) && isSameData(a.seg6, b.seg6);
}

/** It ignores the preferred source. A restart calls it for every route, so it compares field by field for speed. */
export function sameTarget(a: DirectTarget, b: DirectTarget): boolean {
  if (a === b) return true;
  if (a.kind === 'device' && b.kind === 'device')
    return (
      a.interfaceIndex === b.interfaceIndex &&
      a.gateway === b.gateway &&
      a.mtu === b.mtu &&
      isSameData(a.seg6, b.seg6)
    );
  if (a.kind === 'multipath' && b.kind === 'multipath')
    return (
      a.paths.length === b.paths.length &&
      a.paths.every((path, position) => samePath(path, b.paths[position]))
    );
  return a.kind === b.kind;
}

/** The neighbours that `present` has and `wanted` lacks. */
export function surplusNeighbors(present: DirectTarget, wanted: RouteTarget): Neighbor[] {
  const kept = neighborsOf(wanted);
  return neighborsOf(present).filter((neighbor) => !kept.some((other) => sameNeighbor(neighbor, other)));
}
