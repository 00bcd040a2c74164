import { beforeAll, describe, expect, test } from 'vitest';
import { SR6, type Agent } from '../../support/agent.js';
import { eventually } from '../../support/namespace.js';
import { buildReleased, hasReleasedCommit, RELEASED_COMMIT } from '../../support/released.js';
import { kernelState } from './kernel-state.js';
import { cable, ping, router, startAll, traffic } from './routers.js';

/** Routes to this prefix show how far `ip monitor` has come. */
const MARKER = '198.18.0.0/24';

const loopback = (n: number) => `2001:db8:ff::${n}`;
const steered = (n: number) => `2001:db8:90${n}::1`;
const links = (...names: string[]) => names.map((name) => ({ interface: name }));
const policy = (n: number, segments: unknown[]) => [
  { name: 'p', steer: [`${steered(n)}/128`], to: `r${n}`, paths: [{ segments }] },
];

/** Starts `ip monitor`. The result gives the deletions that it has seen so far. */
async function watchDeletions({ namespace }: Agent) {
  let output = '';
  let marks = 0;
  namespace.spawn('ip', '-o', 'monitor', 'route', 'nexthop').stdout!.on('data', (text) => (output += text));
  const catchUp = () => {
    const mark = `table ${1000 + marks++} `;
    return eventually(() => {
      if (!output.includes(mark)) namespace.ip(`route add blackhole ${MARKER} ${mark}metric ${marks++}`);
      expect(output).toContain(mark);
    });
  };
  await catchUp();
  return () => catchUp().then(() => output.match(/^Deleted.*/gm) ?? []);
}

describe.skipIf(!hasReleasedCommit)(`from the release ${RELEASED_COMMIT}`, () => {
  let released: string[];
  beforeAll(async () => void (released = await buildReleased()), 600_000);

  test.each(['SIGUSR2', 'SIGKILL'] as const)(
    'an agent that ends by %s upgrades in place between released neighbours',
    async (signal) => {
      const a = router(1, { links: links('eth1'), policies: policy(3, ['r2', { from: 'r2', to: 'r3' }]) });
      const b = router(2, { links: links('eth1', 'eth2'), policies: policy(1, ['r1']), untrusted: ['edge'] });
      const c = router(3, { links: links('eth2') });
      cable(a.namespace, b.namespace, 'eth1');
      cable(b.namespace, c.namespace, 'eth2');
      // Nobody advertises these, so only the policies lead to them.
      a.namespace.ip(`address add ${steered(1)}/128 dev lo`);
      c.namespace.ip(`address add ${steered(3)}/128 dev lo`);
      const clean = kernelState(b.namespace);
      for (const agent of [a, b, c]) agent.command = released;
      await startAll(a, b, c);
      const paths = [
        [a, loopback(1), loopback(3)],
        [a, '192.0.2.1', '192.0.2.3'],
        [a, loopback(1), steered(3)],
        [b, loopback(2), steered(1)],
      ] as const;
      for (const [agent, from, to] of paths) await ping(agent, from, to);
      const sidsOfB = async (observer: Agent) =>
        (await observer.view('sids'))
          .filter(({ node }) => node === 'r2')
          .map(({ sid, behavior, flavors, state }) => ({ sid, behavior, flavors, state }));
      const sids = await eventually(async () => {
        const views = [await sidsOfB(b), await sidsOfB(a)];
        expect(views.map((rows) => rows.map(({ state }) => state))).toEqual([
          Array(3).fill('installed'),
          Array(3).fill('valid'),
        ]);
        return views;
      });
      const deletions = await Promise.all([a, b, c].map(watchDeletions));
      const flows = paths.map(([agent, from, to]) => traffic(agent, from, to));
      const goOn = () => Promise.all(flows.map((flow) => flow.goOn()));
      await goOn();
      const [{ packets: counted = 0 }] = await b.view('policies');

      await b.stop(signal);
      b.command = SR6;
      b.output = '';
      await b.start();
      await eventually(() => expect(b.output).toContain('restart complete'));
      await goOn();

      const results = await Promise.all(flows.map((flow) => flow.end()));
      expect(results).toEqual(paths.map(([, , to]) => ({ to, lost: [], errors: [] })));
      expect(await Promise.all(deletions.map((seen) => seen()))).toEqual([[], [], []]);
      expect([await sidsOfB(b), await sidsOfB(a)]).toEqual(sids);
      expect(b.output).not.toMatch(/defer-time has passed|cannot read a state file|start from zero/);
      expect(await b.view('dataplane')).toMatchObject({ protocol: 80, metric: 2080, failures: [] });
      // Each ping passes the policy once, so a count that began again would be lower than the pings since the start.
      expect((await b.view('policies'))[0].packets).toBeGreaterThanOrEqual(
        Math.max(counted, flows[3].answers()),
      );

      await b.stop();
      const { routes, ...rest } = kernelState(b.namespace);
      expect({ ...rest, routes: routes.filter(({ dst }) => dst !== MARKER) }).toEqual(clean);
    },
  );
});
