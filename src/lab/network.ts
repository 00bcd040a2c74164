/** Namespaces and cables, made with iproute2. */
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { hasCode, UserError } from '../base/errors.js';
import type { Lab } from './lab.js';
import { hostPrefix, type CableEnd, type LabPlan } from './plan.js';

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

export function ip(...words: string[]): string {
  const { error, status, stdout, stderr } = spawnSync('ip', words, { encoding: 'utf8', maxBuffer: Infinity });
  if (hasCode(error, 'ENOENT')) throw new UserError('labs need the ip command: install iproute2');
  if (error) throw error;
  if (status !== 0)
    throw new UserError(`"ip ${words.join(' ')}" failed: ${stderr.trim() || 'it was interrupted'}`);
  return stdout;
}

export function namespaceExists(namespace: string): boolean {
  return existsSync(`/run/netns/${namespace}`);
}

function addNamespace(namespace: string, forwarding: 0 | 1): void {
  ip('netns', 'add', namespace);
  const settings = { ...SETTINGS, 'ipv6/conf/all/forwarding': forwarding, 'ipv4/ip_forward': forwarding };
  const script = Object.entries(settings).map(([path, value]) => `echo ${value} >/proc/sys/net/${path}`);
  ip('netns', 'exec', namespace, 'sh', '-ec', script.join('; '));
  ip('-n', namespace, 'link', 'set', 'dev', 'lo', 'up');
}

function setEnd(lab: Lab, end: CableEnd, state: 'up' | 'down'): void {
  ip('-n', lab.namespace(end.node), 'link', 'set', 'dev', end.interface, state);
}

export function buildNetwork(lab: Lab, { routers, hosts, cables }: LabPlan): void {
  const addAddress = (node: string, device: string, address: string): string =>
    ip('-n', lab.namespace(node), 'address', 'add', address, 'dev', device);
  for (const { name, loopback } of routers) {
    addNamespace(lab.namespace(name), 1);
    for (const address of loopback) addAddress(name, 'lo', hostPrefix(address));
  }
  for (const { name } of hosts) addNamespace(lab.namespace(name), 0);
  for (const { ends, mtu } of cables) {
    const [near = [], far = []] = ends.map((end) => [
      'name',
      end.interface,
      'netns',
      lab.namespace(end.node),
      'mtu',
      String(mtu),
    ]);
    ip('link', 'add', ...near, 'type', 'veth', 'peer', ...far);
    for (const end of ends) {
      for (const address of end.addresses) addAddress(end.node, end.interface, address);
      setEnd(lab, end, 'up');
    }
  }
  for (const { name, gateways } of hosts) {
    for (const gateway of gateways) ip('-n', lab.namespace(name), 'route', 'add', 'default', 'via', gateway);
  }
}

/** Cuts or restores the cables between two nodes, or only the `nth` of them. Returns how many it set. */
export function setLink(
  lab: Lab,
  nodes: readonly [string, string],
  state: 'up' | 'down',
  nth?: number,
): number {
  for (const node of nodes) lab.requireNode(node);
  const between = nodes.join(' and ');
  const cables = lab.read().cables.filter(
    ({ ends }) =>
      ends
        .map(({ node }) => node)
        .sort()
        .join() === nodes.toSorted().join(),
  );
  if (cables.length === 0) throw new UserError(`there is no link between ${between}`);
  const chosen = nth === undefined ? cables : cables.slice(nth - 1, nth);
  if (chosen.length === 0)
    throw new UserError(`the links between ${between} are numbered 1 to ${cables.length}`);
  for (const { ends } of chosen) {
    // A host would lose its default route with its interface, so it only loses carrier.
    for (const end of ends) if (!lab.read().hosts.includes(end.node)) setEnd(lab, end, state);
  }
  return chosen.length;
}
