import { expect, test } from 'vitest';
import { Agent } from '../../support/agent.js';
import { cable, ping, router, startAll } from './routers.js';

test("a policy's packets are counted at the headend and at its SID, in JSON and in the tables", async () => {
  const links = [{ interface: 'eth1' }];
  const policy = { name: 'storage', steer: ['2001:db8:900::/64'], to: 'r2', paths: [{ segments: ['r2'] }] };
  const [a, b] = [router(1, { links, policies: [policy] }), router(2, { links })];
  cable(a.namespace, b.namespace, 'eth1');
  b.namespace.ip('address add 2001:db8:900::1/128 dev lo');
  await startAll(a, b);
  await ping(a, '2001:db8:ff::1', '2001:db8:900::1');

  const [{ packets, bytes, segments }] = await a.view('policies');
  const sid = (await b.view('sids')).find(({ sid }) => sid === segments.at(-1));
  expect(packets).toBeGreaterThan(0);
  expect(sid.packets).toBeGreaterThan(0);
  expect((await a.view('sids')).find(({ node }) => node === 'r2')).not.toHaveProperty('packets');
  expect(await a.show('policies')).toMatch(
    new RegExp(`^storage +2001:db8:900::/64 +r2 +active +${packets} +${bytes}$`, 'm'),
  );
  expect(await b.show('sids')).toMatch(
    new RegExp(`^${sid.sid} +r2 .* installed +${sid.packets} +${sid.bytes}$`, 'm'),
  );
  expect(await a.show('neighbors')).toMatch(/^eth1 +fe80:\S+ +65002 +192.0.2.2 +established /m);
});

test('without an agent, show fails with one line', async () => {
  const agent = new Agent({});
  await expect(agent.show('sids')).rejects.toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/^sr6: no agent is listening on [^\n]+\n$/),
  });
});
