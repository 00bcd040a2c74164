/** Namespaces and cables, made with iproute2. */
import { existsSync } from 'node:fs';
import { addBundle } from './bundles.js';
import { ip } from './iproute.js';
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
