import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { kernel, openDataplane } from '../../namespace/dataplane/rig.js';
import { eventually } from '../../support/namespace.js';
import { addRoutes, INSTALLED, line, RIGHT, sid } from './fabric.js';

test("seg6 routes, their rule and MPLS routes move with the protocol, and another's label stays", async () => {
  execFileSync('modprobe', ['-a', 'mpls_router']);
  const { router } = line();
  router.sysctl('net.mpls.platform_labels=1000');
  router.ip('-M route add 500 via inet6 fe80::b dev right proto 80');
  const { dataplane, fib, apply } = await openDataplane(router);
  addRoutes(fib);
  fib.labels = [{ label: 100, exits: [RIGHT] }];
  fib.sids = [{ ...sid('e1', 'End.X'), exits: [RIGHT] }];
  const lists = [1, 2].map((n) => ({ id: `${n}`, segments: [`fc00:0:2:${n}::`], weight: 1 }));
  const steer = ['2001:db8:900::/64', '203.0.113.0/24'];
  fib.encapsulations = [{ policy: 'gold', steer, source: 'fc00:0:1::1', lists, reduced: false }];
  await apply();
  const entries = () =>
    ['-4 route show table all', '-6 route show table all', '-M route', '-4 rule', '-6 rule']
      .flatMap((words) => router.ip(`-o ${words}`).split('\n'))
      .filter((text) => /proto 8\d/.test(text));
  const foreign = [expect.stringMatching(/^500 /)];
  const count = entries().length;

  for (const [protocol, metric] of [
    [81, 2080],
    [82, 100],
  ]) {
    dataplane.reconfigure({ kernel: kernel({ protocol, metric }) });
    await eventually(() =>
      expect(entries().filter((text) => !text.includes(`proto ${protocol}`))).toEqual(foreign),
    );
    expect(entries()).toHaveLength(count);
    expect([dataplane.labelState(100), dataplane.policyState('gold')]).toEqual([INSTALLED, INSTALLED]);
  }
  router.enter();
  await dataplane.close();
  expect(entries()).toEqual(foreign);
});

test('routes do without a source that the kernel refuses, as one in a VRF', async () => {
  execFileSync('modprobe', ['vrf']);
  const { router } = line();
  router.batch(['link add red type vrf table 7', 'link set red up', 'address add 10.77.0.1/32 dev red']);
  const { dataplane, fib, apply } = await openDataplane(router, { preferredSources: ['10.77.0.1'] });
  fib.add(['203.0.113.0/24'], RIGHT);
  await apply();
  expect(router.ip('route show 203.0.113.0/24')).toMatch(/proto 80 metric 2080/);
  expect(dataplane.view().failures).toEqual([]);
  expect(dataplane.view().backend.warnings).toContainEqual(expect.stringContaining('refused by the kernel'));
});
