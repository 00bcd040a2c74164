/** A first configuration for this host. */
import { stringify } from 'yaml';
import { UserError } from '../../base/errors.js';
import { ADDRESS_BITS, familyOf, isRoutable, type Prefix } from '../../base/ip.js';
import { escapeText } from '../../base/text.js';
import { Netlink } from '../../linux/netlink/client.js';
import { listDevices, type Device } from '../inventory.js';
import { hostSeed, identityOf, nodeName, type Identity } from './identity.js';

export interface Choices extends Partial<Identity> {
  readonly name?: string;
  readonly interfaces?: readonly string[];
}

export interface Draft {
  /** As in the file. */
  readonly config: {
    readonly router: { readonly asn: number; readonly id: string; readonly name: string };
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

function loopbackPrefixes(devices: readonly Device[]): Prefix[] {
  return (devices.find(({ loopback }) => loopback)?.addresses ?? [])
    .filter(({ address }) => isRoutable(address))
    .map(({ address }) => `${address}/${ADDRESS_BITS[familyOf(address)]}`);
}

export async function draftConfig(choices: Choices): Promise<Draft> {
  const netlink = new Netlink();
  const devices = await listDevices(netlink).finally(() => {
    netlink.close();
  });
  const derived = identityOf(hostSeed(devices));
  const { asn = derived.asn, id = derived.id, locator = derived.locator, name = nodeName() } = choices;
  const config = {
    router: { asn, id, name },
    locators: [{ prefix: locator }],
    prefixes: loopbackPrefixes(devices),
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
  const { router, locators, prefixes } = draft.config;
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
    "# This router's SIDs come from here. No other router's locator may overlap it.",
    'locators:',
    ...locators.map(({ prefix }) => `  - prefix: ${scalar(prefix)}`),
    '',
    "# What else others should reach here, such as the loopback's addresses.",
    ...(prefixes.length > 0
      ? ['prefixes:', ...prefixes.map((prefix) => `  - ${scalar(prefix)}`)]
      : ['# prefixes:', '#   - 2001:db8:100::/64']),
    '',
    '# The interfaces that face other routers. Whoever answers on one becomes a neighbour.',
    ...linkLines(draft),
    '',
  ].join('\n');
}
