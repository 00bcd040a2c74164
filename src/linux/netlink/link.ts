/** Network devices (linux/if_link.h). */
import type { BundleMember, NetInterface } from '../../model/interface.js';
import type { Netlink } from './client.js';
import { NLM_F, readAttributes, readText, type MessageWriter } from './message.js';
import { decodeBridgePort, decodeLacp, decodePort, type Lacp, type Port } from './port.js';

export const RTM_NEWLINK = 16;
export const RTM_DELLINK = 17;
const RTM_GETLINK = 18;
const IFLA = {
  ADDRESS: 1,
  IFNAME: 3,
  MTU: 4,
  LINK: 5,
  MASTER: 10,
  PROTINFO: 12,
  LINKINFO: 18,
  EXT_MASK: 29,
  LINK_NETNSID: 37,
  MAX_MTU: 51,
  PERM_ADDRESS: 54,
};
const IFLA_INFO = { KIND: 1, DATA: 2 };
const VETH_INFO_PEER = 1;
const RTEXT_FILTER_SKIP_STATS = 8;
const IFF_UP = 0x1;
const IFF_LOOPBACK = 0x8;
const IFF_RUNNING = 0x40;
const IFF_LOWER_UP = 0x10000;
const USABLE = IFF_UP | IFF_RUNNING | IFF_LOWER_UP;
const AF_UNSPEC = 0;
const AF_BRIDGE = 7;
const ARPHRD_ETHER = 1;
export const IFINFOMSG_SIZE = 16;

export interface Link extends Omit<NetInterface, 'addresses' | 'speed' | 'members'> {
  readonly port?: Port;
  readonly lacp?: Lacp;
}

/** Every interface's message, with all its attributes. `decode` skips one by returning undefined. */
export function dumpLinks<T>(
  netlink: Netlink,
  action: string,
  decode: (body: Buffer) => T | undefined,
): Promise<T[]> {
  return netlink.dump(action, (writer) => ifinfomsg(writer.begin(RTM_GETLINK, 0)), decode);
}

export function macToBytes(mac: string): Buffer {
  return Buffer.from(mac.replaceAll(':', ''), 'hex');
}

function ifinfomsg(writer: MessageWriter, index = 0, flagsToSet = 0): MessageWriter {
  return writer.u32(AF_UNSPEC).u32(index).u32(flagsToSet).u32(flagsToSet);
}

/** Returns undefined for a message about only one aspect of a device, such as its being a bridge port. */
export function decodeLink(body: Buffer): Link | undefined {
  if (body.readUInt8(0) !== AF_UNSPEC) return undefined;
  const attributes = readAttributes(body, IFINFOMSG_SIZE);
  const name = attributes.get(IFLA.IFNAME);
  const mtu = attributes.get(IFLA.MTU);
  if (!name || !mtu) return undefined;
  const mac = body.readUInt16LE(2) === ARPHRD_ETHER ? attributes.get(IFLA.ADDRESS) : undefined;
  const info = readAttributes(attributes.get(IFLA.LINKINFO) ?? Buffer.alloc(0));
  const kindText = info.get(IFLA_INFO.KIND);
  const kind = kindText && readText(kindText);
  // On a veth the attribute names the peer, and with a namespace's id it is no index of ours.
  const lower = kind === 'veth' || attributes.has(IFLA.LINK_NETNSID) ? undefined : attributes.get(IFLA.LINK);
  const master = attributes.get(IFLA.MASTER);
  const lacp = decodeLacp(info);
  return {
    name: readText(name),
    index: body.readUInt32LE(4),
    up: (body.readUInt32LE(8) & USABLE) === USABLE,
    mtu: mtu.readUInt32LE(),
    ...(mac && { mac: mac.toString('hex').replace(/..(?!$)/g, '$&:') }),
    ...(kind !== undefined && { kind }),
    ...(lower && { lower: lower.readUInt32LE() }),
    ...(master && { port: decodePort(master.readUInt32LE(), info) }),
    ...(lacp && { lacp }),
  };
}

/** A bridge announces a change of a port's state in a message of its own family. Undefined for any other. */
export function decodeBridgeNotification(body: Buffer): { index: number; port: Port } | undefined {
  if (body.readUInt8(0) !== AF_BRIDGE) return undefined;
  const attributes = readAttributes(body, IFINFOMSG_SIZE);
  const master = attributes.get(IFLA.MASTER);
  const data = attributes.get(IFLA.PROTINFO);
  if (!master || !data) return undefined;
  return { index: body.readUInt32LE(4), port: decodeBridgePort(master.readUInt32LE(), readAttributes(data)) };
}

/** The kernel applies it, so a host with many interfaces sends only those asked for. */
export interface LinkFilter {
  readonly kind?: string;
  readonly master?: number;
}

export function listLinks(netlink: Netlink, { kind, master }: LinkFilter = {}): Promise<Link[]> {
  return netlink.dump(
    'list the interfaces',
    (writer) => {
      ifinfomsg(writer.begin(RTM_GETLINK, 0)).u32Attribute(IFLA.EXT_MASK, RTEXT_FILTER_SKIP_STATS);
      if (master !== undefined) writer.u32Attribute(IFLA.MASTER, master);
      if (kind !== undefined) writer.nested(IFLA.LINKINFO, () => writer.textAttribute(IFLA_INFO.KIND, kind));
    },
    decodeLink,
  );
}

export async function findLink(netlink: Netlink, name: string): Promise<Link | undefined> {
  return (await listLinks(netlink)).find((link) => link.name === name);
}

/** Both ends start down. Fails with EEXIST if either name is taken. */
export function createVethPair(netlink: Netlink, name: string, peerName: string): Promise<void> {
  return netlink.request(`create the veth pair ${name} and ${peerName}`, (writer) => {
    ifinfomsg(writer.begin(RTM_NEWLINK, NLM_F.CREATE | NLM_F.EXCL)).textAttribute(IFLA.IFNAME, name);
    writer.nested(IFLA.LINKINFO, () => {
      writer.textAttribute(IFLA_INFO.KIND, 'veth').nested(IFLA_INFO.DATA, () => {
        writer.nested(VETH_INFO_PEER, () => ifinfomsg(writer).textAttribute(IFLA.IFNAME, peerName));
      });
    });
  });
}

/** A veth takes its peer with it. Fails with ENODEV if there is no such interface. */
export function deleteLink(netlink: Netlink, name: string): Promise<void> {
  return netlink.request(`delete the interface ${name}`, (writer) =>
    ifinfomsg(writer.begin(RTM_DELLINK, 0)).textAttribute(IFLA.IFNAME, name),
  );
}

export function setLinkUp(
  netlink: Netlink,
  name: string,
  { mtu, mac }: { mtu?: number; mac?: string } = {},
): Promise<void> {
  return netlink.request(`set the interface ${name} up`, (writer) => {
    ifinfomsg(writer.begin(RTM_NEWLINK, 0), 0, IFF_UP).textAttribute(IFLA.IFNAME, name);
    if (mtu !== undefined) writer.u32Attribute(IFLA.MTU, mtu);
    if (mac !== undefined) writer.attribute(IFLA.ADDRESS, macToBytes(mac));
  });
}

/** What `sr6 doctor` and `sr6 init` need to know of a device, beyond what the agent follows. */
export interface LinkDetails extends Link {
  /** Administratively up, with or without carrier. */
  readonly enabled: boolean;
  readonly loopback: boolean;
  readonly maxMtu: number;
  /** The address that the hardware came with, in hex. */
  readonly permanentMac: string | undefined;
}

function decodeDetails(body: Buffer): LinkDetails | undefined {
  const link = decodeLink(body);
  if (!link) return undefined;
  const attributes = readAttributes(body, IFINFOMSG_SIZE);
  const flags = body.readUInt32LE(8);
  const maxMtu = attributes.get(IFLA.MAX_MTU)?.readUInt32LE() ?? 0;
  return {
    ...link,
    enabled: (flags & IFF_UP) !== 0,
    loopback: (flags & IFF_LOOPBACK) !== 0,
    maxMtu: maxMtu === 0 ? Infinity : maxMtu,
    permanentMac: attributes.get(IFLA.PERM_ADDRESS)?.toString('hex'),
  };
}

export function listLinkDetails(netlink: Netlink): Promise<LinkDetails[]> {
  return dumpLinks(netlink, 'list the interfaces', decodeDetails);
}

const BUNDLE_KINDS = new Set<string | undefined>(['bond', 'team', 'bridge']);

function isWorking({ up, port }: Link, { lacp }: Link): boolean {
  return up && port?.enabled === true && (!lacp || port.aggregator === lacp.activeAggregator);
}

/** Both maps go by interface index. Members are in the order of their names. */
export function membersOfBundles(links: ReadonlyMap<number, Link>): Map<number, BundleMember[]> {
  const bundles = new Map<number, BundleMember[]>();
  for (const { index, kind } of links.values()) if (BUNDLE_KINDS.has(kind)) bundles.set(index, []);
  for (const link of links.values()) {
    const master = link.port && links.get(link.port.master);
    if (!master) continue;
    bundles.get(master.index)?.push({ name: link.name, index: link.index, working: isWorking(link, master) });
  }
  for (const members of bundles.values()) members.sort((a, b) => (a.name < b.name ? -1 : 1));
  return bundles;
}
