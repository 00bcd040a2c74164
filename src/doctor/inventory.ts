/** This host's interfaces, and which of them could face another router. */
import { readClaim } from '../dataplane/earlier-agent.js';
import { ENTRY_DEVICE, RETURN_DEVICE } from '../dataplane/ebpf/device.js';
import { LOOP_DEVICE, ROUTE_DEVICE } from '../dataplane/kernel/device.js';
import { listAddresses, type InterfaceAddress } from '../linux/netlink/address.js';
import type { Netlink } from '../linux/netlink/client.js';
import { listDefaultRoutes, type DefaultRoute } from '../linux/netlink/default-routes.js';
import { listLinkDetails, type LinkDetails } from '../linux/netlink/link-details.js';

export const OWN_DEVICES = [ENTRY_DEVICE, RETURN_DEVICE, ROUTE_DEVICE, LOOP_DEVICE];

/** The names that Docker, Podman, LXC, libvirt and the common CNI plugins give. A plain `veth0` is none of them. */
const GUEST_DEVICE =
  /^(veth[0-9a-zA-Z]{6,}|(cali|lxc|eni|azv|gke)[0-9a-f]{8,}|br-[0-9a-f]{12}|(docker|podman|cni|cni-podman|virbr|lx[cd]br|incusbr|vnet)\d+|(cilium|lxc|docker)_.+|flannel[.-].+|kube-.+)$/;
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
export async function listDevices(netlink: Netlink, stateDir?: string): Promise<Device[]> {
  const links = await listLinkDetails(netlink);
  links.sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
  const { identities } = await readClaim(netlink, stateDir);
  return classify(links, await listAddresses(netlink), await listDefaultRoutes(netlink, identities));
}
