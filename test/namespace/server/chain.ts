import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import type { Agent } from '../../support/agent.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { serveTcp } from '../../support/tcp.js';
import { cable, router, startAll } from '../agent/routers.js';

export const subnetsOf = (n: number) => [`2001:db8:${n}::/64`, `10.${n}.0.0/24`];
export const hostsOf = (n: number) => [`2001:db8:${n}::2`, `10.${n}.0.2`];
export const loopbacksOf = (n: number) => [`2001:db8:ff::${n}`, `192.0.2.${n}`];

function site(n: number, far: number, links: string[], keys: object) {
  const steer = [...subnetsOf(far), `2001:db8:ff::${far}/128`, `192.0.2.${far}/32`];
  const agent = router(n, {
    links: links.map((name) => ({ interface: name })),
    prefixes: [`2001:db8:ff::${n}/128`, `192.0.2.${n}/32`, ...subnetsOf(n)],
    policies: [{ name: 'there', steer, to: `r${far}`, fallback: 'drop', paths: [{ segments: ['r2'] }] }],
    ...keys,
  });
  const host = new Namespace();
  cable(agent.namespace, host, 'lan', `2001:db8:${n}::@/64`, `10.${n}.0.@/24`);
  host.batch([`route add default via 10.${n}.0.1`, `route add default via 2001:db8:${n}::1`]);
  return [agent, host] as const;
}

/**
 * h1 - r1 - r2 - r3 - h3, with a policy each way through r2's End SID. The cable from r1 is `west`, and the one to r3
 * `east`. `keys` are for all three routers, or for the one that they name.
 */
export async function chain({ r1: own1 = {}, r2: own2 = {}, r3: own3 = {}, west = ['west'], ...keys } = {}) {
  const [r1, h1] = site(1, 3, west, { ...keys, ...own1 });
  const [r3, h3] = site(3, 1, ['east'], { ...keys, ...own3 });
  const r2 = router(2, { links: [...west, 'east'].map((name) => ({ interface: name })), ...keys, ...own2 });
  for (const name of west) cable(r1.namespace, r2.namespace, name);
  cable(r2.namespace, r3.namespace, 'east');
  await Promise.all([startAll(r1, r2, r3), serveTcp(h1), serveTcp(h3)]);
  for (const agent of [r1, r3])
    await eventually(async () => expect(await agent.view('policies')).toMatchObject([{ state: 'active' }]));
  for (const address of hostsOf(3)) await eventually(() => h1.run('ping', '-c1', '-W1', address));
  return { h1, r1, r2, r3, h3 };
}

export function configOf(agent: Agent) {
  return JSON.parse(readFileSync(agent.configFile, 'utf8'));
}

export function reloadWith(agent: Agent, keys: object) {
  agent.configure({ ...configOf(agent), ...keys });
  return agent.reload();
}

/** Waits until the kernel shows a firewall the real link of the prefixes that the router steers to site `far`. */
export function steersOverLinks({ namespace }: Agent, far: number) {
  return eventually(() => {
    for (const address of hostsOf(far))
      expect(namespace.ip(`route get ${address}`)).toMatch(/encap bpf.* dev (west|east)/);
  });
}

/** One UDP datagram for each port, with no wait for an answer. */
export function sendUdp(from: Namespace, address: string, ports = '9000', size = 1) {
  from.run(
    'bash',
    '-c',
    `for port in ${ports}; do printf '%${size}s' | dd bs=${size} iflag=fullblock status=none >/dev/udp/${address}/$port; done`,
  );
}
