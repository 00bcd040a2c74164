/** A first configuration for this host. */
import { stringify } from 'yaml';
import { UserError } from '../../../base/errors.js';
import { ADDRESS_BITS, familyOf, isRoutable, type Prefix } from '../../../base/ip.js';
import { escapeText } from '../../../base/text.js';
import { DEFAULT_KERNEL } from '../../../config/sections/dataplane.js';
import { GUEST_DEVICE } from '../../../dataplane/host/device-names.js';
import { Netlink } from '../../../linux/netlink/client.js';
import { findNetworkd } from '../../../linux/networkd.js';
import { takeInventory, type Device, type Inventory } from '../inventory.js';
import { freeProtocol } from '../route-owners.js';
import { hostSeed, identityOf, nodeName, type Identity } from './identity.js';

export interface Choices extends Partial<Identity> {
  readonly name?: string;
  readonly interfaces?: readonly string[];
}

interface KernelSection {
  readonly 'multipath-hash': 'ports';
  readonly protocol?: number;
  readonly 'next-hop-objects'?: false;
}

const KERNEL_COMMENTS: Record<string, string> = {
  'multipath-hash': 'spread flows over equal links, for the whole host',
  protocol: `another program here, such as Calico, writes routes with ${DEFAULT_KERNEL.protocol}`,
  'next-hop-objects': 'systemd-networkd would delete them, and our routes with them',
} satisfies Record<keyof KernelSection, string>;

export interface Draft {
  /** As in the file. */
  readonly config: {
    readonly router: { readonly asn: number; readonly id: string; readonly name: string };
    readonly kernel: KernelSection;
    readonly locators: readonly { readonly prefix: Prefix }[];
    readonly prefixes: readonly Prefix[];
    readonly links: readonly { readonly interface: string }[];
  };
  readonly devices: readonly Device[];
}

function chooseLinks(devices: readonly Device[], wanted: readonly string[] | undefined): string[] {
  const names = devices.map(({ name }) => name);
  const unknown = wanted?.find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new UserError(escapeText(`there is no interface ${unknown}; this host has ${names.join(', ')}`));
  return [...new Set(wanted ?? devices.filter(({ role }) => role === 'link').map(({ name }) => name))];
}

/** A bridge without ports serves as a dummy device, unless it has a subnet, which waits for guests. */
function hostPrefixesOn({ name, kind, loopback, enabled, members, addresses }: Device): Prefix[] {
  const isEmptyBridge = kind === 'bridge' && members?.length === 0;
  if (!loopback && (!enabled || GUEST_DEVICE.test(name) || !(kind === 'dummy' || isEmptyBridge))) return [];
  return addresses.flatMap(({ address, prefixLength }) => {
    const bits = ADDRESS_BITS[familyOf(address)];
    return isRoutable(address) && (!isEmptyBridge || prefixLength === bits) ? `${address}/${bits}` : [];
  });
}

function hostPrefixes(devices: readonly Device[]): Prefix[] {
  const loopbackFirst = devices.toSorted((a, b) => Number(b.loopback) - Number(a.loopback));
  return [...new Set(loopbackFirst.flatMap(hostPrefixesOn))];
}

function kernelSection({ routes, devices }: Inventory): KernelSection {
  const protocol = freeProtocol(routes, devices);
  return {
    'multipath-hash': 'ports',
    ...(protocol !== DEFAULT_KERNEL.protocol && { protocol }),
    ...(findNetworkd()?.removes.nextHops && { 'next-hop-objects': false }),
  };
}

export async function draftConfig(choices: Choices): Promise<Draft> {
  const netlink = new Netlink();
  const inventory = await takeInventory(netlink).finally(() => {
    netlink.close();
  });
  const { devices } = inventory;
  const derived = identityOf(hostSeed(devices));
  const { asn = derived.asn, id = derived.id, locator = derived.locator, name = nodeName() } = choices;
  const config = {
    router: { asn, id, name },
    kernel: kernelSection(inventory),
    locators: [{ prefix: locator }],
    prefixes: hostPrefixes(devices),
    links: chooseLinks(devices, choices.interfaces).map((link) => ({ interface: link })),
  };
  return { config, devices };
}

function scalar(value: string): string {
  return stringify(value, { lineWidth: 0 }).trimEnd();
}

function linkLines({ config, devices }: Draft): string[] {
  const chosen = config.links.map((link) => link.interface);
  const lines = chosen.map((name) => {
    const down = devices.some((device) => device.name === name && !device.up);
    return `  - interface: ${scalar(name)}${down ? ' # down at present' : ''}`;
  });
  const others = devices
    .filter(({ name, role }) => role !== 'other' && !chosen.includes(name))
    .map(({ name, reason = 'not chosen' }) => `  # - interface: ${scalar(name)} # left out: ${reason}`);
  if (lines.length + others.length === 0) return ['# links:', '#   - interface: eth1'];
  return ['links:', ...lines, ...others];
}

export function formatDraft(draft: Draft): string {
  const { router, kernel, locators, prefixes } = draft.config;
  return [
    '# Written by "sr6 init". Check the host with "sr6 doctor -c FILE", and start with "sr6 run -c FILE".',
    '',
    '# Each router needs its own AS number, id and name. The id need not be an address.',
    'router:',
    `  asn: ${router.asn}`,
    `  id: ${router.id}`,
    `  name: ${scalar(router.name)}`,
    '  # status: no-transit # for a server: others reach it, but never route through it',
    '',
    'kernel:',
    ...Object.entries(kernel).map(
      ([key, value]) => `  ${key}: ${String(value)} # ${KERNEL_COMMENTS[key] ?? ''}`,
    ),
    '',
    "# This router's SIDs come from here. No other router's locator may overlap it.",
    'locators:',
    ...locators.map(({ prefix }) => `  - prefix: ${scalar(prefix)}`),
    '',
    '# What else others should reach here. The host speaks into the fabric from an address in these.',
    ...(prefixes.length > 0
      ? ['prefixes:', ...prefixes.map((prefix) => `  - ${scalar(prefix)}`)]
      : ['# prefixes:', '#   - 2001:db8:100::/64']),
    '',
    '# The interfaces that face other routers. Whoever answers on one becomes a neighbour.',
    ...linkLines(draft),
    '',
  ].join('\n');
}
