/** The veth pairs that the back ends use inside the host (linux/if_link.h, linux/if_addr.h). */
import type { Address } from '../../base/ip.js';
import type { NetInterface } from '../../model/interface.js';
import { ensureSysctls } from '../sysctl.js';
import { RTM_NEWADDR } from './address.js';
import type { Netlink } from './client.js';
import { createVethPair, deleteLink, listLinks, macToBytes, RTM_NEWLINK, type Link } from './link.js';
import { ADDRESS_FAMILY, NLM_F } from './message.js';

const IFLA = { ADDRESS: 1, MTU: 4, GSO_MAX_SEGS: 40 };
const IFF = { UP: 0x1, NOARP: 0x80 };
const IFA_LOCAL = 2;
const RT_SCOPE_HOST = 254;
/** The devices have the largest MTU, so that only routes and real links limit a packet's size. */
const LARGEST_MTU = 65535;

/** Brings the device up, with neighbour resolution off. */
export function setUpDevice(
  netlink: Netlink,
  link: Link,
  { mac, gsoMaxSegments }: { mac: string; gsoMaxSegments?: number },
): Promise<void> {
  const flags = IFF.UP | IFF.NOARP;
  return netlink.request(`set the interface ${link.name} up`, (writer) => {
    writer.begin(RTM_NEWLINK, 0).u32(0).u32(link.index).u32(flags).u32(flags);
    writer.u32Attribute(IFLA.MTU, LARGEST_MTU);
    if (mac !== link.mac) writer.attribute(IFLA.ADDRESS, macToBytes(mac));
    if (gsoMaxSegments !== undefined) writer.u32Attribute(IFLA.GSO_MAX_SEGS, gsoMaxSegments);
  });
}

/** Whether it is still as `setUpDevice`, and `addHostAddress` if there is an address, left it. */
export function isSetUp(link: NetInterface | undefined, mac: string, address?: Address): boolean {
  if (!link?.up || link.mac !== mac || link.mtu !== LARGEST_MTU) return false;
  return address === undefined || link.addresses.some((entry) => entry.address === address);
}

/** An IPv4 address that is never the source of a packet that leaves the host. */
export function addHostAddress(netlink: Netlink, link: Link, address: Address): Promise<void> {
  return netlink.request(`add ${address} to ${link.name}`, (writer) => {
    writer.begin(RTM_NEWADDR, NLM_F.CREATE | NLM_F.REPLACE);
    writer.u8(ADDRESS_FAMILY.ipv4).u8(32).u8(0).u8(RT_SCOPE_HOST).u32(link.index);
    writer.addressAttribute(IFA_LOCAL, address);
  });
}

type Names = readonly [string, string];

async function findPair(netlink: Netlink, names: Names): Promise<[Link, Link] | undefined> {
  const veths = (await listLinks(netlink)).filter(({ kind }) => kind === 'veth');
  const [first, second] = names.map((name) => veths.find((link) => link.name === name));
  return first && second && [first, second];
}

/**
 * Adopts the pair if it exists, so that the routes to it stay, and otherwise creates it. One that has been renamed
 * by hand is found by its MAC address and deleted first. Its ends get no IPv6 addresses, and take no advertisements.
 */
export async function ensurePair(netlink: Netlink, names: Names, ownMac: string): Promise<[Link, Link]> {
  if (!(await findPair(netlink, names))) {
    const renamed = (await listLinks(netlink)).find(({ kind, mac }) => kind === 'veth' && mac === ownMac);
    if (renamed) await deleteLink(netlink, renamed.name);
    await createVethPair(netlink, ...names);
  }
  const pair = await findPair(netlink, names);
  if (!pair) throw new Error(`the interface ${names[0]} was removed as soon as it was made`);
  for (const name of names)
    ensureSysctls(`net/ipv6/conf/${name}`, { addr_gen_mode: '1', accept_ra: '0', disable_ipv6: '0' });
  return pair;
}

export async function removePair(netlink: Netlink, names: Names): Promise<void> {
  if (await findPair(netlink, names)) await deleteLink(netlink, names[0]);
}
