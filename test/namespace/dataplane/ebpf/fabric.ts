import { expect } from 'vitest';
import type { HookChoice } from '../../../../src/config/config.js';
import { eventually, Namespace } from '../../../support/namespace.js';
import { localSid } from './desired-state.js';
import { Router } from './router.js';

export const end = (node: number) => `fc00:0:${node}:1::`;
export const decap = (node: number) => `fc00:0:${node}:46::`;
export const SECOND_LINK = 'fc00:0:2:b::';
export const PSP = 'fc00:0:2:2::';
export const ANSWERED = ' 1 received';
export const SERVERS = ['2001:db8:3::2', '10.3.0.2'];

function attachHost(router: Router, node: number) {
  const host = new Namespace();
  router.connect('lan', host, 'eth0');
  for (const [network, length] of [
    [`2001:db8:${node}::`, 64],
    [`10.${node}.0.`, 24],
  ]) {
    router.ip(`address add ${network}1/${length} dev lan`);
    host.ip(`address add ${network}2/${length} dev eth0`);
    host.ip(`route add default via ${network}1`);
  }
  return host;
}

export function steer(from: number, to: number, segments: string[]) {
  const prefixes = [`2001:db8:${to}::/64`, `10.${to}.0.0/24`];
  return {
    encapsulations: [
      { policy: 'there', steer: prefixes, source: end(from), lists: [{ id: 'only', segments, weight: 1 }] },
    ],
  };
}

/** A veth hands its far end aggregates and unfinished checksums, which no cable does and XDP cannot carry. */
function likeCable(node: Namespace, link: string) {
  node.run('ethtool', '-K', link, 'tx', 'off', 'gro', 'on');
}

/** client - left - middle = right - server. Only policies lead to the hosts; routes use the link p1. */
export async function fabric(segments = [end(2), SECOND_LINK, decap(3)], hook: HookChoice = 'auto') {
  const [left, middle, right] = [1, 2, 3].map(() => new Router({ hook }));
  left.connect('north', middle, 'south');
  middle.connect('p1', right, 'p1');
  middle.connect('p2', right, 'p2');
  const [client, server] = [attachHost(left, 1), attachHost(right, 3)];
  const links = [['north'], ['south', 'p1', 'p2'], ['p1', 'p2']];
  for (const [index, router] of [left, middle, right].entries()) {
    const node = index + 1;
    for (const link of links[index]) router.ip(`address add fe80::${node}/64 dev ${link}`);
    if (hook.startsWith('xdp')) for (const link of links[index]) likeCable(router, link);
    router.ip(`route add blackhole fc00:0:${node}::/48`);
    const sids = [localSid(end(node), 'End'), localSid(decap(node), 'End.DT46')];
    router.intent = { sids, encapsulations: [], locators: [`fc00:0:${node}::/48`], interfaces: links[index] };
  }
  if (hook.startsWith('xdp')) {
    // XDP encapsulates too. Generic XDP would skip what tc had redirected, even beyond a veth.
    likeCable(client, 'eth0');
    left.intent = { ...left.intent, interfaces: ['north', 'lan'] };
  }
  left.ip('route add fc00::/16 via fe80::2 dev north');
  middle.ip('route add fc00:0:1::/48 via fe80::1 dev south');
  middle.ip('route add fc00:0:3::/48 via fe80::3 dev p1');
  right.ip('route add fc00::/16 via fe80::2 dev p1');
  const crossConnect = localSid(SECOND_LINK, 'End.X', [], { interface: 'p2', gateway: 'fe80::3' });
  await middle.apply({ sids: [...middle.intent.sids, crossConnect, localSid(PSP, 'End', ['psp'])] });
  await left.apply(steer(1, 3, segments));
  await right.apply(steer(3, 1, [decap(1)]));
  // The kernel takes a moment to notice a new carrier, and until then sends nothing.
  for (const node of [client, left, middle, right, server]) {
    const waiting = () => node.ipJson('link show type veth').filter((link) => link.operstate !== 'UP');
    await eventually(() => expect(waiting()).toEqual([]));
  }
  return { client, left, middle, right, server };
}
