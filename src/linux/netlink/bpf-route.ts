/** Routes that give their packets to an eBPF program just before the device would get them (linux/lwtunnel.h). */
import { IP_FAMILIES, type Address, type IpFamily } from '../../base/ip.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, readAttributes, readText, type MessageWriter, type Request } from './message.js';
import {
  beginNewRoute,
  beginRouteDump,
  decodeIdentity,
  decodeMtu,
  decodeSource,
  destinationOf,
  hopsOf,
  pathsOf,
  ROUTE_TYPES,
  RT_SCOPE,
  RTA,
  RTMSG_SIZE,
  writeGateway,
  writeKey,
  writeMtu,
  writeMultipath,
  type RouteKey,
} from './route-message.js';

const LWTUNNEL_ENCAP_BPF = 6;
const LWT_BPF_XMIT = 3;
const LWT_BPF_PROG = { FD: 1, NAME: 2 };

export interface BpfRoute extends Required<RouteKey> {
  /** The kernel tells programs apart by this name alone. Absent: the route has none. */
  readonly program: string | undefined;
  /** If it is empty, the route discards. IPv6 takes several paths only if they have gateways. */
  readonly paths: readonly { readonly interfaceIndex: number; readonly gateway: Address | undefined }[];
  readonly mtu: number | undefined;
  readonly source: Address | undefined;
}

function writeProgram(writer: MessageWriter, name: string, fd: number): void {
  writer.u16Attribute(RTA.ENCAP_TYPE, LWTUNNEL_ENCAP_BPF).nested(RTA.ENCAP, () => {
    writer.nested(LWT_BPF_XMIT, () =>
      writer.u32Attribute(LWT_BPF_PROG.FD, fd).textAttribute(LWT_BPF_PROG.NAME, name),
    );
  });
}

/** As for `putRoute`, replacing is only for a route that is known to be ours. */
export function putBpfRoute(action: 'create' | 'replace', route: BpfRoute, fd: number): Request {
  const { prefix, program, paths, mtu, source } = route;
  return (writer) => {
    beginNewRoute(writer, action);
    writeKey(writer, route, RT_SCOPE.UNIVERSE, paths.length > 0 ? ROUTE_TYPES.device : ROUTE_TYPES.discard);
    if (source !== undefined) writer.addressAttribute(RTA.PREFSRC, source);
    if (mtu !== undefined) writeMtu(writer, mtu);
    const writePath = (gateway: Address | undefined): void => {
      if (gateway !== undefined) writeGateway(writer, prefix, gateway);
      if (program !== undefined) writeProgram(writer, program, fd);
    };
    const [first, second] = paths;
    if (first && !second) {
      writer.u32Attribute(RTA.OIF, first.interfaceIndex);
      writePath(first.gateway);
    } else if (first) {
      writeMultipath(
        writer,
        paths,
        (path) => path,
        ({ gateway }) => {
          writePath(gateway);
        },
      );
    }
  };
}

function decodeProgram(attributes: Map<number, Buffer>): string | undefined {
  const data = attributes.get(RTA.ENCAP);
  if (!data || attributes.get(RTA.ENCAP_TYPE)?.readUInt16LE() !== LWTUNNEL_ENCAP_BPF) return undefined;
  const program = readAttributes(data).get(LWT_BPF_XMIT);
  const name = program && readAttributes(program).get(LWT_BPF_PROG.NAME);
  return name && readText(name);
}

/** The name of the program on the route's first path. */
export function programOf(attributes: Map<number, Buffer>): string | undefined {
  const [first] = pathsOf(attributes);
  return first && decodeProgram(first.attributes);
}

function decode(family: IpFamily, body: Buffer): BpfRoute | undefined {
  const attributes = readAttributes(body, RTMSG_SIZE);
  const type = body.readUInt8(7);
  const table = attributes.get(RTA.TABLE)?.readUInt32LE() ?? 0;
  const program = attributes.has(RTA.NH_ID) ? undefined : programOf(attributes);
  if (body[0] !== ADDRESS_FAMILY[family] || (program === undefined && type !== ROUTE_TYPES.discard))
    return undefined;
  return {
    prefix: destinationOf(family, body, attributes),
    ...decodeIdentity(body, attributes),
    table,
    program,
    paths: type === ROUTE_TYPES.discard ? [] : hopsOf(attributes),
    mtu: decodeMtu(attributes),
    source: decodeSource(attributes),
  };
}

/** The routes of this protocol that have a program or discard, in all tables. */
export async function listBpfRoutes(netlink: Netlink, protocol: number): Promise<BpfRoute[]> {
  const routes: BpfRoute[][] = [];
  for (const family of IP_FAMILIES) {
    const request: Request = (writer) => {
      beginRouteDump(writer, ADDRESS_FAMILY[family], protocol);
    };
    routes.push(await netlink.dump('list the routes', request, (body) => decode(family, body)));
  }
  return routes.flat();
}
