import { expect, test } from 'vitest';
import { startFrr } from '../../support/frr.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { cable, expectNextHops, linkLocal, router } from './routers.js';

const BGPD_CONFIG = `
router bgp 64500
 bgp router-id 203.0.113.1
 no bgp ebgp-requires-policy
 no bgp network import-check
 neighbor 2001:db8:f::1 remote-as 65001
 neighbor 2001:db8:f::1 capability extended-nexthop
 neighbor 192.0.2.1 remote-as 65001
 neighbor 192.0.2.1 ebgp-multihop 5
 neighbor 192.0.2.1 update-source 203.0.113.1
 address-family ipv4 unicast
  network 198.51.100.0/24
 exit-address-family
 address-family ipv6 unicast
  network 2001:db8:e::/48
  neighbor 2001:db8:f::1 activate
  neighbor 192.0.2.1 activate
 exit-address-family
`;

test('FRR exchanges both families with us, direct and multihop, up to the limit, and hears nothing of the fabric', async () => {
  const edge = router(1, {
    links: [{ interface: 'eth1' }],
    'external-peers': [
      // FRR advertises the link's prefix, and would refuse the address that the kernel makes of it.
      {
        name: 'near',
        interface: 'eth2',
        neighbor: '2001:db8:f::2',
        asn: 64500,
      },
      {
        name: 'far',
        neighbor: '203.0.113.1',
        asn: 64500,
        'local-address': '192.0.2.1',
        links: [{ interface: 'eth3', neighbor: '10.0.0.2' }],
        'max-prefixes': 1,
      },
    ],
  });
  const inner = router(2, { links: [{ interface: 'eth1' }] });
  const outside = new Namespace();
  cable(edge.namespace, inner.namespace, 'eth1');
  cable(edge.namespace, outside, 'eth2', '2001:db8:f::@/64');
  cable(edge.namespace, outside, 'eth3', '10.0.0.@/24');
  edge.namespace.ip('route add 203.0.113.1 via 10.0.0.2');
  outside.batch([
    'address add 203.0.113.1/32 dev lo',
    'address add 2001:db8:e::1/128 dev lo',
    'route add 192.0.2.1 via 10.0.0.1',
  ]);
  const [frr] = await Promise.all([startFrr(outside, BGPD_CONFIG), edge.start(), inner.start()]);
  await edge.established(3);
  await expectNextHops(edge, '2001:db8:ff::2/128', `${await linkLocal(inner.namespace, 'eth1')}%eth1`);

  const heard = (family: string, from: string) =>
    Object.entries(frr.ask(`show bgp ${family} unicast json`).routes).flatMap(([prefix, paths]) =>
      paths
        .filter(({ peerId }) => peerId === from)
        .map(({ path, nexthops }) => [prefix, path, ...nexthops.map(({ ip }) => ip)]),
    );
  const onLink = ['2001:db8:f::1', await linkLocal(edge.namespace, 'eth2')];
  await eventually(() => {
    expect(heard('ipv6', '2001:db8:f::1')).toEqual([['2001:db8:ff::1/128', '65001', ...onLink]]);
    expect(heard('ipv4', '2001:db8:f::1')).toEqual([['192.0.2.1/32', '65001', ...onLink]]);
    expect(heard('ipv6', '192.0.2.1')).toEqual([['2001:db8:ff::1/128', '65001', '2001:db8:ff::1']]);
    expect(heard('ipv4', '192.0.2.1')).toEqual([['192.0.2.1/32', '65001', '192.0.2.1']]);
  });
  const { neighborCapabilities } = frr.ask('show bgp neighbors json')['2001:db8:f::1'];
  expect(Object.keys(neighborCapabilities.multiprotocolExtensions)).toEqual(['ipv4Unicast', 'ipv6Unicast']);

  const routes = (ipv4NextHop: string) => [
    { prefix: '2001:db8:e::/48', asPath: [64500] },
    { prefix: '198.51.100.0/24', asPath: [64500], nextHop: ipv4NextHop },
  ];
  await eventually(async () =>
    expect(await edge.view('peers')).toMatchObject([
      { name: 'near', announced: 2, received: 2, routes: routes('2001:db8:f::2') },
      { name: 'far', announced: 2, received: 2, routes: routes('203.0.113.1') },
    ]),
  );
  expect(await edge.show('peers', 'far')).toMatch(/^198.51.100.0\/24 +203.0.113.1 +64500$/m);
  for (const agent of [edge, inner]) {
    expect(agent.namespace.ip('route show table all')).not.toMatch(/198\.51\.100|2001:db8:e:/);
  }

  frr.configure('router bgp 64500', 'address-family ipv4 unicast', 'network 198.18.0.0/15');
  await eventually(async () => {
    expect(frr.ask('show bgp neighbors json')['192.0.2.1'].lastErrorCodeSubcode).toBe('0601');
    expect(await edge.view('peers')).toMatchObject([
      { state: 'established', received: 3 },
      { state: 'idle', received: 0, lastError: expect.stringContaining('max-prefixes') },
    ]);
  });

  outside.ip('link set eth2 down');
  await eventually(async () =>
    expect((await edge.view('peers'))[0]).toMatchObject({ received: 0, lastError: 'the interface is down' }),
  );
});
