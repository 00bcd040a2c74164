import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { formatBytes } from '../../../src/base/units.js';
import { Agent, SR6 } from '../../support/agent.js';
import { cable, ping, router, startAll } from '../agent/routers.js';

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
    new RegExp(`^storage +2001:db8:900::/64 +r2 +active +${packets} +${formatBytes(bytes)}$`, 'm'),
  );
  expect(await b.show('sids')).toMatch(
    new RegExp(`^${sid.sid} +r2 .* installed +${sid.packets} +${formatBytes(sid.bytes)}$`, 'm'),
  );
  expect(await a.show('neighbors')).toMatch(/^r2 +eth1 +fe80:\S+ +65002 +192.0.2.2 +established /m);
  expect(await a.show('lsdb')).toMatch(/^r2 +link +link \d+ to r1 +up /m);
});

test('without an agent, show fails with one line', async () => {
  const agent = new Agent({});
  await expect(agent.show('sids')).rejects.toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/^sr6: no agent is listening on [^\n]+\n$/),
  });
});

test('reload, stop and flush answer in JSON, and a failure prints none', async () => {
  const agent = router(1, {});
  await agent.start();
  const json = async (...words: string[]) => {
    const command = ['netns', 'exec', agent.namespace.name, ...SR6, ...words, '--json'];
    return JSON.parse((await promisify(execFile)('ip', command)).stdout);
  };
  const flush = () => json('flush', '--state-dir', agent.stateDir);
  await expect(flush()).rejects.toMatchObject({ code: 1, stdout: '' });
  expect(await json('reload', '--socket', agent.socket)).toEqual({ changed: [] });
  expect(await json('stop', '--keep-forwarding', '--socket', agent.socket)).toEqual({
    stopped: true,
    keepForwarding: true,
  });
  await agent.exited;
  expect(await flush()).toEqual({ flushed: true });
});
