import { expect, test } from 'vitest';
import { Namespace } from '../../../support/namespace.js';
import { localSid } from './desired-state.js';
import { Router } from './router.js';

const SID = 'fc00:0:1:1::';

function routerWith(qdisc: string) {
  const router = new Router();
  router.connect('p1', new Namespace(), 'p1');
  router.ip('address add 192.0.2.1/24 dev p1');
  const tc = (words: string) => router.run('tc', ...words.split(' '));
  tc(`qdisc add dev p1 ${qdisc}`);
  // IPv6 over an IPv4 neighbour needs the program on egress.
  const sids = [localSid(SID, 'End.X', [], { interface: 'p1', gateway: '192.0.2.2' })];
  router.intent = { ...router.intent, interfaces: ['p1'] };
  return { router, tc, sids, rows: () => router.backend.view().hooks.slice(1) };
}

test('beside an ingress qdisc the fast path stays, egress is refused, and the qdisc keeps its filters', async () => {
  const { router, tc, sids, rows } = routerWith('ingress');
  router.run('tc', ...'filter add dev p1 ingress pref 100 bpf bytecode'.split(' '), '1,6 0 0 0');
  const state = () => tc('qdisc show dev p1') + tc('filter show dev p1 ingress');
  const before = state();
  await router.apply();
  expect(state().match(/sr6_\w+/)?.[0]).toBe('sr6_fabric');

  const result = await router.apply({ sids });
  expect(result.sids.get(SID)).toMatchObject({
    state: 'failed',
    reason: expect.stringContaining('ingress qdisc'),
  });
  expect(rows()).toEqual([
    { interface: 'p1', hook: 'tc ingress' },
    { interface: 'p1', hook: 'tc egress', error: expect.stringContaining('has no egress hook') },
  ]);
  expect(state()).toContain('sr6_fabric');
  expect(state()).not.toContain('sr6_exit');
  await router.backend.close();
  expect(state()).toBe(before);
});

test('a shared block is reported and left alone, and the hooks are ours once it has gone', async () => {
  const { router, tc, sids, rows } = routerWith('ingress_block 7 egress_block 8 clsact');
  await router.apply({ sids });
  expect(rows().map(({ error }) => error)).toEqual([
    expect.stringContaining('shared block 7'),
    expect.stringContaining('shared block 8'),
  ]);
  expect(tc('qdisc show dev p1')).toContain('ingress_block 7');
  expect(tc('filter show block 7') + tc('filter show block 8')).toBe('');

  tc('qdisc del dev p1 clsact');
  await router.apply();
  expect(rows().map(({ error }) => error)).toEqual([undefined, undefined]);
  expect(tc('filter show dev p1 egress')).toContain('sr6_exit');
});
