import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { SR6, type Agent } from '../../support/agent.js';
import { eventually } from '../../support/namespace.js';
import { cable, ping, router, startAll, traffic } from './routers.js';

const loopback = (n: number) => `2001:db8:ff::${n}`;
const steered = (n: number) => `2001:db8:90${n}::1`;
const links = (...names: string[]) => names.map((name) => ({ interface: name }));

async function stopKeepingForwarding(agent: Agent) {
  const [node, main] = SR6;
  await promisify(execFile)(node, [main, 'stop', '--keep-forwarding', '--socket', agent.socket]);
  await agent.exited;
}

test('no packet to, from or through a router is lost while its agent is killed or stopped, and restarted', async () => {
  const policy = (n: number, segments: unknown[]) => [
    { name: 'p', steer: [`${steered(n)}/128`], to: `r${n}`, paths: [{ segments }] },
  ];
  const a = router(1, { links: links('eth1'), policies: policy(3, ['r2', { from: 'r2', to: 'r3' }]) });
  const b = router(2, { links: links('eth1', 'eth2'), policies: policy(1, ['r1']) });
  const c = router(3, { links: links('eth2') });
  cable(a.namespace, b.namespace, 'eth1');
  cable(b.namespace, c.namespace, 'eth2');
  // Nobody advertises these, so only the policies lead to them.
  a.namespace.ip(`address add ${steered(1)}/128 dev lo`);
  c.namespace.ip(`address add ${steered(3)}/128 dev lo`);
  await startAll(a, b, c);
  const paths = [
    [a, loopback(1), loopback(2)],
    [a, loopback(1), loopback(3)],
    [a, '192.0.2.1', '192.0.2.3'],
    [a, loopback(1), steered(3)],
    [b, loopback(2), steered(1)],
  ] as const;
  for (const [agent, from, to] of paths) await ping(agent, from, to);
  const flows = paths.map(([agent, from, to]) => traffic(agent, from, to));
  const goOn = () => Promise.all(flows.map((flow) => flow.goOn()));

  for (const end of [() => b.stop('SIGKILL'), () => stopKeepingForwarding(b)]) {
    await goOn();
    await end();
    await eventually(async () => expect((await a.view('neighbors'))[0].staleUntil).toBeDefined());
    await goOn();
    b.output = '';
    await b.start();
    await eventually(() => expect(b.output).toContain('restart complete'));
    expect(b.output).not.toContain('defer-time has passed');
    for (const neighbor of [a, c]) {
      await eventually(async () => expect((await neighbor.view('neighbors'))[0].staleUntil).toBeUndefined());
    }
  }
  await goOn();
  const results = await Promise.all(flows.map((flow) => flow.end()));
  expect(results).toEqual(paths.map(([, , to]) => ({ to, lost: [], errors: [] })));
});
