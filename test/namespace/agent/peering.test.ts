import { expect, test } from 'vitest';
import { eventually } from '../../support/namespace.js';
import { cable, expectNextHops, linkLocal, ping, router, startAll } from './routers.js';

async function pingBothFamilies(agent, from: number, to: number) {
  await ping(agent, `2001:db8:ff::${from}`, `2001:db8:ff::${to}`);
  await ping(agent, `192.0.2.${from}`, `192.0.2.${to}`);
}

test('a link numbered in IPv6 carries IPv6, and IPv4 over IPv6', async () => {
  const a = router(1, { links: [{ interface: 'eth1', neighbor: '2001:db8:12::2', asn: 65002 }] });
  const b = router(2, { links: [{ interface: 'eth1', neighbor: '2001:db8:12::1', asn: 65001 }] });
  cable(a.namespace, b.namespace, 'eth1', '2001:db8:12::@/64');
  await startAll(a, b);
  expect(await a.established(1)).toMatchObject([{ address: '2001:db8:12::2', asn: 65002 }]);
  await expectNextHops(a, 'fc00:0:2::/48', '2001:db8:12::2%eth1');
  await expectNextHops(a, '192.0.2.2/32', '2001:db8:12::2%eth1');
  await pingBothFamilies(a, 1, 2);
});

test('a link numbered in IPv4 carries IPv4, and IPv6 by the discovered link-local address', async () => {
  const a = router(1, { links: [{ interface: 'eth1', neighbor: '10.0.12.2', asn: 65002 }] });
  const b = router(2, { links: [{ interface: 'eth1', neighbor: '10.0.12.1', passive: true }] });
  cable(a.namespace, b.namespace, 'eth1', '10.0.12.@/30');
  await startAll(a, b);
  expect(await b.established(1)).toMatchObject([{ address: '10.0.12.1', asn: 65001 }]);
  await expectNextHops(a, '192.0.2.2/32', '10.0.12.2%eth1');
  await expectNextHops(a, 'fc00:0:2::/48', `${await linkLocal(b.namespace, 'eth1')}%eth1`);
  await pingBothFamilies(a, 1, 2);
});

test('parallel unnumbered links share the load, even if they appear late and have the same addresses', async () => {
  const names = ['eth1', 'eth_2'];
  const [a, b] = [1, 2].map((n) => router(n, { links: names.map((name) => ({ interface: name })) }));
  for (const { namespace } of [a, b]) {
    namespace.sysctl('net.ipv6.conf.default.addr_gen_mode=1', 'net.ipv6.conf.default.keep_addr_on_down=1');
  }
  await startAll(a, b);
  for (const name of names) cable(a.namespace, b.namespace, name, 'fe80::@/64');
  const both = ['fe80::2%eth1', 'fe80::2%eth_2'];
  await expectNextHops(a, '2001:db8:ff::2/128', ...both);
  await expectNextHops(a, '192.0.2.2/32', ...both);

  b.namespace.ip('link delete eth1');
  await expectNextHops(a, '2001:db8:ff::2/128', 'fe80::2%eth_2');
  await pingBothFamilies(a, 1, 2);
  cable(a.namespace, b.namespace, 'eth1', 'fe80::@/64');
  await expectNextHops(a, '2001:db8:ff::2/128', ...both);
});

test('a chain of unnumbered links forwards, with or without global addresses, and returns after a flap', async () => {
  const a = router(1, { links: [{ interface: 'eth1' }] });
  const b = router(2, { links: [{ interface: 'eth1' }, { interface: 'eth2' }] });
  const c = router(3, { links: [{ interface: 'eth2' }] });
  cable(a.namespace, b.namespace, 'eth1');
  cable(b.namespace, c.namespace, 'eth2', '2001:db8:23::@/64');
  await startAll(a, b, c);
  const gateway = await linkLocal(b.namespace, 'eth1');
  expect(await a.established(1)).toMatchObject([{ address: gateway, asn: 65002, interface: 'eth1' }]);
  await pingBothFamilies(a, 1, 3);
  expect(a.namespace.ip('-6 route show default')).toBe('');

  c.namespace.ip('link set eth2 down');
  await expectNextHops(a, 'fc00:0:3::/48');
  c.namespace.ip('link set eth2 up');
  await expectNextHops(a, 'fc00:0:3::/48', `${gateway}%eth1`);
  await pingBothFamilies(a, 1, 3);
});

test('two iBGP clients learn their sessionless link from a reflector that is on no path', async () => {
  const client = (n: number, other: number) => ({
    sessions: [{ neighbor: `2001:db8:${n}9::2`, asn: 65000 }],
    links: [{ interface: 'eth1', session: 'none', asn: 65000, 'neighbor-id': `192.0.2.${other}` }],
  });
  const a = router(1, client(1, 2), 65000);
  const b = router(2, client(2, 1), 65000);
  const sessions = [1, 2].map((n) => ({
    neighbor: `2001:db8:${n}9::1`,
    asn: 65000,
    'route-reflector-client': true,
  }));
  const reflector = router(9, { sessions }, 65000);
  cable(a.namespace, b.namespace, 'eth1');
  cable(a.namespace, reflector.namespace, 'ctl1', '2001:db8:19::@/64');
  cable(b.namespace, reflector.namespace, 'ctl2', '2001:db8:29::@/64');
  await startAll(a, b, reflector);
  await expectNextHops(a, 'fc00:0:2::/48', `${await linkLocal(b.namespace, 'eth1')}%eth1`);
  await pingBothFamilies(a, 1, 2);
  expect(a.kernelNextHops('fc00:0:9::/48')).toEqual([]);
});

test('one multihop eBGP session between loopbacks serves two links', async () => {
  const config = (n: number, other: number) => ({
    sessions: [{ neighbor: `10.9.0.${other}`, asn: 65000 + other, 'local-address': `10.9.0.${n}` }],
    links: ['eth1', 'eth2'].map((name) => ({ interface: name, session: `10.9.0.${other}` })),
  });
  const [a, b] = [router(1, config(1, 2)), router(2, config(2, 1))];
  cable(a.namespace, b.namespace, 'ctl', '10.8.0.@/24');
  for (const [{ namespace }, n, other] of [
    [a, 1, 2],
    [b, 2, 1],
  ] as const) {
    namespace.ip(`address add 10.9.0.${n}/32 dev lo`);
    namespace.ip(`route add 10.9.0.${other} via 10.8.0.${other}`);
  }
  for (const name of ['eth1', 'eth2']) cable(a.namespace, b.namespace, name);
  await startAll(a, b);
  await eventually(() => expect(a.kernelNextHops('fc00:0:2::/48')).toHaveLength(2));
  expect(await a.view('neighbors')).toMatchObject([{ address: '10.9.0.2', state: 'established' }]);
  await pingBothFamilies(a, 1, 2);
});

test('a neighbour is not refused when its advertisement and its connection are read together', async () => {
  const a = router(1, { links: [{ interface: 'eth1', passive: true }] });
  const b = router(2, { links: [{ interface: 'eth1', neighbor: 'fe80::1' }] });
  cable(a.namespace, b.namespace, 'eth1');
  a.namespace.ip('address add fe80::1/64 dev eth1');
  await Promise.all([linkLocal(a.namespace, 'eth1'), linkLocal(b.namespace, 'eth1')]);
  await a.start();
  a.signal('SIGSTOP');
  await b.start();
  await eventually(async () => expect(await b.view('neighbors')).toMatchObject([{ state: 'opensent' }]));
  a.signal('SIGCONT');
  await a.established(1);
  expect(a.output).not.toContain('refused');
});
