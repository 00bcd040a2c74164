import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { openDataplane } from '../../namespace/dataplane/rig.js';
import { addRoutes, expectAnswer, INSTALLED, ip, LEFT, line, RIGHT, sid } from './fabric.js';

const failed = (words: string) => ({ state: 'failed', reason: expect.stringContaining(words) });

test('the kernel pops labels and weighs exits, refuses members, and gets its settings back', async () => {
  execFileSync('modprobe', ['-a', 'mpls_router', 'mpls_iptunnel']);
  const { left, router } = line();
  const settings = () => router.run('sysctl', '-n', 'net.mpls.platform_labels', 'net.mpls.conf.left.input');
  const { dataplane, fib, apply } = await openDataplane(router);
  addRoutes(fib);
  const weighted = [
    { ...LEFT, weight: 1000 },
    { ...RIGHT, weight: 3000 },
  ];
  const exitSets = [[RIGHT], [], weighted, [{ ...RIGHT, member: 'p1' }]];
  fib.labels = exitSets.map((exits, index) => ({ label: 100 + index, exits }));
  fib.sids = exitSets.map((exits, index) => ({ ...sid(`e${index}`, 'End.X'), exits }));
  await apply();
  const states = [INSTALLED, INSTALLED, INSTALLED, failed('member of a bundle')];
  expect(fib.labels.map(({ label }) => dataplane.labelState(label))).toEqual(states);
  expect(fib.sids.map((local) => dataplane.sidState(local))).toEqual(states);
  expect(settings()).toBe('104\n1\n');
  expect(router.ip('-M route show').match(/(?<=nexthop via inet6 fe80::)./g)).toEqual(['a', 'b', 'b', 'b']);
  const routes = router.ip('-6 route show proto 80');
  expect(routes).toMatch(/fc00:0:1:e1:: .*action End /);
  expect(routes).toMatch(/100::80.*\n.*fe80::a dev left weight 1.*\n.*fe80::b dev right weight 3/);

  ip(
    left,
    'route add 2001:db8:b::1 encap mpls 100 via fe80::1 dev eth0',
    'route add 10.11.0.1 encap mpls 101 via inet6 fe80::1 dev eth0',
  );
  await expectAnswer(left, '2001:db8:b::1');
  await expectAnswer(left, '10.11.0.1');

  router.enter();
  await dataplane.close();
  expect(router.ip('-M route show')).toBe('');
  expect(settings()).toBe('0\n0\n');
});
