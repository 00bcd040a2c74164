/** This host's interfaces, and which of them could face another router. */
import { GUEST_DEVICE, OWN_DEVICES } from '../dataplane/device-names.js';
import { listAddresses, type InterfaceAddress } from '../linux/netlink/address.js';
import type { Netlink } from '../linux/netlink/client.js';
import { listDefaultRoutes, type DefaultRoute } from '../linux/netlink/default-routes.js';
import { listLinkDetails, type LinkDetails } from '../linux/netlink/link-details.js';

/** Besides hardware, which has no kind. */
const LINK_KINDS = ['veth', 'bond', 'team', 'bridge', 'vlan', 'macvlan', 'ipvlan', 'dsa'];

export interface Device extends LinkDetails {
  readonly addresses: readonly InterfaceAddress[];
  readonly defaultRoutes: readonly DefaultRoute[];
  /** `management` has a default route, and would be a link otherwise. */
  readonly role: 'link' | 'management' | 'other';
  /** Why it is no link. */
  readonly reason?: string;
}

function whyNoLink(link: LinkDetails, all: readonly LinkDetails[]): string | undefined {
  const { name, kind, port } = link;
  if (link.loopback) return 'the loopback';
  if (OWN_DEVICES.includes(name)) return "sr6's own";
  if (GUEST_DEVICE.test(name)) return 'for containers or virtual machines';
  if (port) return `a port of ${all.find(({ index }) => index === port.master)?.name ?? 'another device'}`;
  if (kind !== undefined && !LINK_KINDS.includes(kind)) return `a device of type ${kind}`;
  if (link.mac === undefined) return 'not Ethernet';
  const leadsOut = (member: LinkDetails): boolean =>
    member.port?.master === link.index && member.kind !== 'tun' && !GUEST_DEVICE.test(member.name);
  return kind === 'bridge' && !all.some(leadsOut) ? 'a bridge with no port to the outside' : undefined;
}

export function classify(
  links: readonly LinkDetails[],
  addresses: readonly InterfaceAddress[],
  routes: readonly DefaultRoute[],
): Device[] {
  return links.map((link) => {
    const defaultRoutes = routes.filter(({ interfaceIndex }) => interfaceIndex === link.index);
    const device = {
      ...link,
      defaultRoutes,
      addresses: addresses.filter(({ index }) => index === link.index),
    };
    const reason = whyNoLink(link, links);
    if (reason !== undefined) return { ...device, role: 'other', reason };
    if (defaultRoutes.length > 0)
      return { ...device, role: 'management', reason: 'it has the default route' };
    return { ...device, role: 'link' };
  });
}

/** In the order of their names. Needs no privileges. */
export async function listDevices(netlink: Netlink): Promise<Device[]> {
  const links = await listLinkDetails(netlink);
  links.sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
  return classify(links, await listAddresses(netlink), await listDefaultRoutes(netlink));
}
