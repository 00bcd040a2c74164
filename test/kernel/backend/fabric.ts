import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect } from 'vitest';
import type { BehaviorName, Flavor } from '../../../src/model/behavior.js';
import type { LocalSid, NextHop } from '../../../src/model/fib.js';
import { Namespace } from '../../support/namespace.js';

export const INSTALLED = { state: 'installed' };
export const LEFT = { interface: 'left', gateway: 'fe80::a' };
export const RIGHT = { interface: 'right', gateway: 'fe80::b' };

/** Processes are slow to start in a guest, so commands go in batches. */
export function ip(namespace: Namespace, ...commands: string[]): string {
  return namespace.run('sh', '-c', 'printf "%s\\n" "$@" | ip -batch -', 'sh', ...commands);
}

/** left - router - right. Both neighbours forward, and each has a host address of each family. */
export function line() {
  const [left, router, right] = [new Namespace(), new Namespace(), new Namespace()];
  ip(
    router,
    ...[left, right].flatMap((neighbor, side) => {
      const name = side ? 'right' : 'left';
      return [
        `link add ${name} type veth peer name eth0 netns ${neighbor.name}`,
        `link set ${name} up`,
        `address add fe80::1/64 dev ${name}`,
      ];
    }),
    'address add 2001:db8:1::1/128 dev lo',
    'address add 10.1.0.1/32 dev lo',
  );
  for (const [neighbor, letter, number] of [
    [left, 'a', 10],
    [right, 'b', 11],
  ] as const) {
    ip(
      neighbor,
      'link set eth0 up',
      `address add fe80::${letter}/64 dev eth0`,
      `address add 2001:db8:${letter}::1/128 dev eth0`,
      `address add 10.${number}.0.1/32 dev eth0`,
      'route add default via fe80::1 dev eth0',
      'route add 0.0.0.0/0 via inet6 fe80::1 dev eth0',
    );
  }
  return { left, router, right };
}

/** Plain routes to both neighbours' addresses, and to the right one's locator. */
export function addRoutes(fib) {
  fib.locators = ['fc00:0:1::/48'];
  fib.interfaces = ['left', 'right'];
  fib.add(['2001:db8:a::/48'], LEFT);
  fib.add(['10.10.0.0/16'], LEFT);
  fib.add(['2001:db8:b::/48', 'fc00:0:b::/48'], RIGHT);
  fib.add(['10.11.0.0/16'], RIGHT);
}

export function sid(id: string, name: BehaviorName, flavors: Flavor[] = [], nextHop?: NextHop): LocalSid {
  const structure = { block: 32, node: 16, function: 16, argument: 0 };
  if (flavors.includes('next-csid'))
    Object.assign(structure, id ? { argument: 64 } : { function: 0, argument: 80 });
  return {
    sid: id ? `fc00:0:1:${id}::` : 'fc00:0:1::',
    behavior: { name, flavors },
    algorithm: 0,
    structure,
    nextHop,
  };
}

/** What ping prints, whether or not it is answered. */
export async function ping(namespace: Namespace, words: string): Promise<string> {
  const child = spawn('ip', [
    'netns',
    'exec',
    namespace.name,
    'ping',
    '-n',
    '-c1',
    '-W20',
    ...words.split(' '),
  ]);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  await once(child, 'close');
  return output;
}

export async function expectAnswer(namespace: Namespace, words: string) {
  expect(await ping(namespace, words)).toContain(' 1 received');
}

/** All that the back end may change. */
export function snapshot(namespace: Namespace): string[] {
  const commands =
    'ip -br link; ip -4 rule; ip -6 rule; ip sr tunsrc show; cat /proc/sys/net/ipv6/seg6_flowlabel';
  const routes = 'ip -4 route show table all proto 80; ip -6 route show table all proto 80';
  return namespace.run('sh', '-c', `${commands}; ${routes}`).split('\n');
}
