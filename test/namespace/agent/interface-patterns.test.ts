import { expect, test } from 'vitest';
import { eventually, Namespace } from '../../support/namespace.js';
import { cable, ping, router, startAll } from './routers.js';

const guardedByRules = (host: Namespace) =>
  host
    .ipJson('-6 rule show priority 1')
    .map(({ iif }) => iif)
    .sort();

function hookOn(host: Namespace, name: string) {
  if (host.ipJson(`link show ${name}`)[0].xdp) return 'xdp';
  return host.run('tc', 'filter', 'show', 'dev', name, 'ingress').includes('sr6_') ? 'tc' : 'none';
}

test.each(['ebpf', 'kernel'])(
  'with %s, "*" guards later and renamed interfaces, and spares the fabric',
  async (dataplane) => {
    const prefixes = ['2001:db8:ff::1/128', '2001:db8:f::/64'];
    const edge = router(1, { dataplane, links: [{ interface: 'br0' }], prefixes, untrusted: ['*'] });
    const [inner, outside, host] = [
      router(2, { links: [{ interface: 'eth1' }] }),
      new Namespace(),
      edge.namespace,
    ];
    cable(host, inner.namespace, 'eth1');
    host.batch(['link add br0 up type bridge', 'link set eth1 master br0']);
    await startAll(edge, inner);
    const sid = await eventually(async () => (await edge.view('sids')).find(({ node }) => node === 'r2').sid);
    await ping(edge, '2001:db8:ff::1', sid);
    expect(guardedByRules(host)).toEqual([]);
    const warnings = async () => (await edge.view('dataplane')).backend.warnings.join();
    expect(await warnings()).toContain('the pattern * matches no interface');
    expect(edge.output).toContain('the pattern * matches no interface');

    cable(host, outside, 'out', '2001:db8:f::@/64');
    outside.ip('-6 route add default via 2001:db8:f::1');
    await eventually(() => {
      expect([guardedByRules(host), hookOn(host, 'out')]).toEqual([
        ['out'],
        dataplane === 'ebpf' ? 'tc' : 'none',
      ]);
      outside.run('ping', '-c1', '-W1', '2001:db8:ff::2');
    });
    expect(() => outside.run('ping', '-c1', '-W0.3', sid)).toThrow();
    expect((await edge.view('dataplane')).drops['untrusted-interface']).toBe(
      dataplane === 'ebpf' ? 1 : undefined,
    );
    expect(await warnings()).not.toContain('pattern');

    host.batch(['link set out down', 'link set out name wan']);
    await eventually(() => expect(guardedByRules(host)).toEqual(['wan']));
    host.ip('link del wan');
    await eventually(() => expect(guardedByRules(host)).toEqual([]));
  },
);

test('a pattern of hooks also chooses the hook of a link', async () => {
  const agent = router(1, {
    links: [{ interface: 'eth1' }],
    ebpf: { hook: 'tc', interfaces: { 'eth*': 'xdp-generic' } },
  });
  cable(agent.namespace, new Namespace(), 'eth1');
  await agent.start();
  await eventually(() => expect(hookOn(agent.namespace, 'eth1')).toBe('xdp'));
});

test('a name beats a pattern of hooks, a longer pattern a shorter, and a new name moves the program', async () => {
  const interfaces = { 'p*': 'xdp-generic', 'pod*': 'tc', pod2: 'xdp', typo: 'tc' };
  const agent = await router(1, { ebpf: { interfaces } }).start();
  const host = agent.namespace;
  host.batch(['link add p1 type veth peer name pod1', 'link add pod2 type veth peer name other']);
  const hooks = (...names: string[]) => names.map((name) => hookOn(host, name));
  await eventually(() => expect(hooks('p1', 'pod1', 'pod2', 'other')).toEqual(['xdp', 'tc', 'xdp', 'none']));
  host.batch(['link set p1 name pod3', 'link set pod1 name gone']);
  await eventually(() => expect(hooks('pod3', 'gone')).toEqual(['tc', 'none']));

  const warnings = async () => (await agent.view('dataplane')).backend.warnings.join('\n');
  expect(await warnings()).toContain('the configuration names typo, but there is no such interface');
  expect(await warnings()).toMatch(/pod2 is a veth on native XDP .* ethtool -K pod2 gro on tx off/);
  host.run('ethtool', '-K', 'pod2', 'gro', 'on', 'tx', 'off');
  expect(await warnings()).not.toContain('ethtool');
});
