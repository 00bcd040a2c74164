import { expect, test } from 'vitest';
import { queryPath } from '../../../../src/management/api/client.js';
import { endProcess } from '../../../../src/tools/lab/process.js';
import { zooDelays } from '../../../support/great-circle.js';
import { TestLab } from '../../../support/lab.js';
import { hasShared, sharedFile } from '../../../support/shared.js';

/** Bellman-Ford. */
function leastDelays(links: ReturnType<typeof zooDelays>, source: string): Map<string, number> {
  const arcs = [...links, ...links.map(({ a, b, delay }) => ({ a: b, b: a, delay }))];
  const least = new Map([[source, 0]]);
  for (let round = 0; round < links.length; round++) {
    for (const { a, b, delay } of arcs)
      least.set(b, Math.min(least.get(b) ?? Infinity, (least.get(a) ?? Infinity) + delay));
  }
  least.delete(source);
  return least;
}

test('a host of a Clos fabric reaches the spine, until status finds that its agent has gone', async () => {
  const lab = new TestLab();
  expect(JSON.parse((await lab.command('up', '--clos', '1,1', '--json')).stdout)).toMatchObject({
    converged: true,
    nodes: [
      { name: 'spine1', addresses: ['2001:db8:ff::1', '10.0.0.1'] },
      { name: 'leaf1' },
      { name: 'host1' },
    ],
  });
  await lab.ping('host1', '2001:db8:ff::1');

  await endProcess(lab.read().daemons[0]);
  const { status, stdout } = await lab.command('status');
  expect(status).toBe(1);
  expect(stdout).toMatch(/^spine1 +router +stopped /m);
  expect(stdout).toContain('has not converged:\n  spine1: the agent is not running');
});

test.runIf(hasShared)(
  'Abilene converges, forwards coast to coast, and finds the paths of least delay',
  async () => {
    const file = sharedFile('topologies/Abilene.graphml');
    const lab = await new TestLab().up(file);
    await lab.ping('Seattle', '2001:db8:ff::1');

    const least = leastDelays(zooDelays(file), 'Seattle');
    expect(least.size).toBe(10);
    for (const [to, delay] of least) {
      const answer = await queryPath(lab.file('Seattle', 'agent.sock'), { to, path: { minimize: 'delay' } });
      expect(answer, to).toMatchObject({ state: 'valid', metrics: { delay } });
    }
  },
  240_000,
);
