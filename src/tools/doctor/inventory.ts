/** This host's interfaces, and which of them could face another router. */
import { familyOf, isRoutable } from '../../base/ip.js';
import { GUEST_DEVICE, OWN_DEVICES } from '../../dataplane/host/device-names.js';
import { listAddresses, type InterfaceAddress } from '../../linux/netlink/address.js';
import { RTPROT_RA } from '../../linux/netlink/advertised-routes.js';
import type { Netlink } from '../../linux/netlink/client.js';
import { listLinkDetails, membersOfBundles, type LinkDetails } from '../../linux/netlink/link.js';
import { surveyRoutes } from '../../linux/netlink/route-survey.js';
import type { BundleMember } from '../../model/interface.js';
import { findOwners, type OwnedRoutes } from './route-owners.js';

/** The kinds of virtual device that can be a link. Hardware has no kind. */
const LINK_KINDS = ['veth', 'bond', 'team', 'bridge', 'vlan', 'macvlan', 'ipvlan', 'dsa'];
/** A subnet with a longer prefix has room for two hosts at most. */
const LONGEST_LAN_PREFIX = 29;

export interface Device extends LinkDetails {
  readonly addresses: readonly InterfaceAddress[];
  readonly members?: readonly BundleMember[];
  /** The default routes over it that are not sr6's. */
  readonly defaultRoutes: readonly { readonly advertised: boolean }[];
  /** `management` leads to the management network, and would be a link otherwise. */
  readonly role: 'link' | 'management' | 'other';
  /** Why it is not a link. */
  readonly reason?: string;
}

export interface Inventory {
  /** In the order of their names. */
  readonly devices: readonly Device[];
  readonly routes: readonly OwnedRoutes[];
}

type Unclassified = Omit<Device, 'role' | 'reason'>;

function isOnLan({ addresses }: Unclassified): boolean {
  return addresses.some(
    ({ address, prefixLength }) =>
      familyOf(address) === 'ipv4' && isRoutable(address) && prefixLength <= LONGEST_LAN_PREFIX,
  );
}

function whyNoLink(link: Unclassified, all: readonly LinkDetails[]): string | undefined {
  const { name, kind, port } = link;
  if (link.loopback) return 'the loopback';
  if (OWN_DEVICES.includes(name)) return "sr6's own";
  if (GUEST_DEVICE.test(name)) return 'for containers or virtual machines';
  if (port) return `a port of ${all.find(({ index }) => index === port.master)?.name ?? 'another device'}`;
  if (kind !== undefined && !LINK_KINDS.includes(kind)) return `a device of type ${kind}`;
  if (link.mac === undefined) return 'not Ethernet';
  if (kind !== 'bridge') return undefined;
  const ports = all.filter(
    (member) =>
      member.port?.master === link.index && member.kind !== 'tun' && !GUEST_DEVICE.test(member.name),
  );
  if (ports.length === 0) return 'a bridge with no port to the outside';
  const isGateway =
    isOnLan(link) && link.defaultRoutes.length === 0 && ports.every((member) => member.kind === 'veth');
  return isGateway ? 'the gateway of containers' : undefined;
}

function classify(device: Unclassified, all: readonly LinkDetails[]): Device {
  const reason = whyNoLink(device, all);
  if (reason !== undefined) return { ...device, role: 'other', reason };
  // FRR advertises a default route on its unnumbered links too.
  const isNumbered = device.addresses.some(({ address }) => isRoutable(address));
  return device.defaultRoutes.some(({ advertised }) => isNumbered || !advertised)
    ? { ...device, role: 'management', reason: 'it has the default route' }
    : { ...device, role: 'link' };
}

/** Where the fabric is to give the default route, the management port has none, and only its subnet shows it. */
function withManagementLan(devices: readonly Device[]): readonly Device[] {
  const links = devices.filter(({ role }) => role === 'link');
  const [lan, ...otherLans] = links.filter(isOnLan);
  if (otherLans.length > 0 || devices.some(({ role }) => role === 'management')) return devices;
  if (!links.some((link) => link !== lan && link.up)) return devices;
  const reason = 'it alone is on an IPv4 LAN, as a management port is';
  return devices.map((device) => (device === lan ? { ...device, role: 'management', reason } : device));
}

/** Needs no privileges. */
export async function takeInventory(netlink: Netlink): Promise<Inventory> {
  const links = await listLinkDetails(netlink);
  links.sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
  const addresses = await listAddresses(netlink);
  const routes = findOwners(await surveyRoutes(netlink), links);
  const bundles = membersOfBundles(new Map(links.map((link) => [link.index, link])));
  const devices = links.map((link) => {
    const defaultRoutes = routes
      .filter(({ own, defaultInterfaces }) => !own && defaultInterfaces.has(link.index))
      .map(({ protocol }) => ({ advertised: protocol === RTPROT_RA }));
    const own = addresses.filter(({ index }) => index === link.index);
    return classify({ ...link, members: bundles.get(link.index), addresses: own, defaultRoutes }, links);
  });
  return { devices: withManagementLan(devices), routes };
}
