/** Namespaces and cables, made with iproute2. */
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { hasCode, UserError } from '../../base/errors.js';
import type { Lab } from './lab.js';
import { hostPrefix, type Cable, type CableEnd, type LabPlan } from './plan.js';

/** Set before any cable exists, so that each interface inherits them. */
const SETTINGS = {
  'ipv6/conf/default/disable_ipv6': 0,
  'ipv6/conf/lo/disable_ipv6': 0,
  'ipv6/conf/default/accept_dad': 0,
  'ipv6/conf/all/accept_dad': 0,
  // A cable that is pulled and put back keeps its addresses.
  'ipv6/conf/all/keep_addr_on_down': 1,
  // A new namespace copies its IPv4 settings from the host, and a fabric's paths are not symmetric.
  'ipv4/conf/all/rp_filter': 0,
  'ipv4/conf/default/rp_filter': 0,
};

/** By their paths under /proc/sys/net. */
export function settingsOf(forwarding: 0 | 1): [string, number][] {
  return Object.entries({
    ...SETTINGS,
    'ipv6/conf/all/forwarding': forwarding,
    'ipv4/ip_forward': forwarding,
  });
}

export function namespaceExists(namespace: string): boolean {
  return existsSync(`/run/netns/${namespace}`);
}

function addNamespace(namespace: string, forwarding: 0 | 1): void {
  ip('netns', 'add', namespace);
  const script = settingsOf(forwarding).map(([path, value]) => `echo ${value} >/proc/sys/net/${path}`);
  ip('netns', 'exec', namespace, 'sh', '-ec', script.join('; '));
  ip('-n', namespace, 'link', 'set', 'dev', 'lo', 'up');
}

export function setDevice(lab: Lab, node: string, device: string, state: 'up' | 'down'): void {
  ip('-n', lab.namespace(node), 'link', 'set', 'dev', device, state);
}

/** The ends of the veth pairs that a link is made of. */
export function portsOf(end: CableEnd): readonly string[] {
  return end.members ?? [end.interface];
}

function addVeths(lab: Lab, { ends, mtu }: Cable): void {
  const [near = [], far = []] = ends.map((end) =>
    portsOf(end).map((port) => ['name', port, 'netns', lab.namespace(end.node), 'mtu', String(mtu)]),
  );
  near.forEach((words, index) => ip('link', 'add', ...words, 'type', 'veth', 'peer', ...(far[index] ?? [])));
}

export function buildNetwork(lab: Lab, { routers, hosts, peers, cables }: LabPlan): void {
  const addAddress = (node: string, device: string, address: string): string =>
    ip('-n', lab.namespace(node), 'address', 'add', address, 'dev', device);
  for (const { name, loopback } of routers) {
    addNamespace(lab.namespace(name), 1);
    for (const address of loopback) addAddress(name, 'lo', hostPrefix(address));
  }
  for (const { name } of hosts) addNamespace(lab.namespace(name), 0);
  for (const { name, networks } of peers) {
    addNamespace(lab.namespace(name), 1);
    for (const network of networks)
      ip('-n', lab.namespace(name), 'route', 'add', 'local', network, 'dev', 'lo');
  }
  for (const cable of cables) {
    addVeths(lab, cable);
    for (const end of cable.ends) {
      if (end.members) addBundle(lab.namespace(end.node), end.interface, end.members, cable.mtu);
      for (const address of end.addresses) addAddress(end.node, end.interface, address);
      setDevice(lab, end.node, end.interface, 'up');
    }
  }
  for (const { name, gateways } of hosts) {
    for (const gateway of gateways) ip('-n', lab.namespace(name), 'route', 'add', 'default', 'via', gateway);
  }
}

export function ip(...words: string[]): string {
  const { error, status, stdout, stderr } = spawnSync('ip', words, { encoding: 'utf8', maxBuffer: Infinity });
  if (hasCode(error, 'ENOENT')) throw new UserError('labs need the ip command: install iproute2');
  if (error) throw error;
  if (status !== 0)
    throw new UserError(`"ip ${words.join(' ')}" failed: ${stderr.trim() || 'it was interrupted'}`);
  return stdout;
}

/** A bundle is an 802.3ad bond, or a bridge on a kernel without bonding. */

export const BOND = 'type bond mode 802.3ad miimon 100 lacp_rate fast xmit_hash_policy layer3+4'.split(' ');
const BRIDGE = 'type bridge mcast_snooping 0'.split(' ');
/** The bit of an LACP port's state (IEEE 802.1AX). */
const DISTRIBUTING = 0x20;

interface Port {
  readonly ifname: string;
  readonly linkinfo?: { readonly info_slave_data?: { readonly ad_actor_oper_port_state?: number } };
}

function addBundle(namespace: string, name: string, members: readonly string[], mtu: number): void {
  const link = (...words: string[]): string => ip('-n', namespace, 'link', ...words);
  // Without an address of its own, a bundle borrows a member's, and may change it when that member leaves.
  const address = `02${randomBytes(5).toString('hex').replace(/../g, ':$&')}`;
  const add = ['add', 'name', name, 'address', address, 'mtu', String(mtu)];
  let bonded = true;
  try {
    link(...add, ...BOND);
  } catch (error) {
    if (!(error instanceof UserError && /Unknown device type|not supported/.test(error.message))) throw error;
    bonded = false;
    link(...add, ...BRIDGE);
  }
  for (const member of members) {
    link('set', 'dev', member, 'master', name);
    // Isolated ports do not forward to each other, so the parallel cables make no loop.
    if (!bonded) link('set', 'dev', member, 'type', 'bridge_slave', 'isolated', 'on');
    link('set', 'dev', member, 'up');
  }
}

/** Describes each member that LACP has not set to Distributing. */
export function idleMembers(lab: Lab, cables: readonly Cable[]): string[] {
  const bundles = cables.flatMap(({ ends }) => ends).filter(({ members }) => members);
  return bundles.flatMap(({ node, interface: name, members }) => {
    const ports = JSON.parse(
      ip('-n', lab.namespace(node), '-json', '-details', 'link', 'show', 'master', name),
    ) as Port[];
    return ports
      .filter(({ ifname }) => members?.includes(ifname))
      .filter(
        ({ linkinfo }) =>
          !((linkinfo?.info_slave_data?.ad_actor_oper_port_state ?? DISTRIBUTING) & DISTRIBUTING),
      )
      .map(({ ifname }) => `${node}: ${ifname} is not distributing`);
  });
}
