import { expect, test } from 'vitest';
import { eventually } from '../../../support/namespace.js';
import { capture } from '../../../support/packet-capture.js';
import { expectAggregatesWithoutTunnelMarks } from '../../../support/tunnel-marks.js';
import { ANSWERED, decap, end, fabric, PSP, SECOND_LINK, SERVERS, steer } from './fabric.js';
import { ping, transfer } from './router.js';

test('the first packet follows the policy, through two SIDs of one node and out of End.X’s own link', async () => {
  const { client, left, middle, right } = await fabric();
  const seen = await capture(right, 'p2', 'ip6 proto 43');
  for (const address of SERVERS) expect(await ping(client, address)).toContain('ttl=62');

  const outer = `${end(1)} > ${decap(3)}: RT6 (len=6, type=4, segleft=0, last-entry=2`;
  await eventually(() => expect(seen()).toMatch(/10\.1\.0\.2 > 10\.3\.0\.2: ICMP echo request/));
  expect(seen()).toContain(outer);
  expect(seen()).toContain(`[0]${decap(3)}, [1]${SECOND_LINK}, [2]${end(2)})`);
  expect(seen().match(/hlim 62, next-header Routing/g)).toHaveLength(2);
  expect(left.backend.counters().policies.get('there')).toEqual({ packets: 2, bytes: 104 + 84 });
  expect([middle.packets(end(2)), middle.packets(SECOND_LINK), right.packets(decap(3))]).toEqual([2, 2, 2]);
  for (const router of [left, middle, right]) expect(router.drops()).toEqual({});
});

test('links without the fast path forward the same packets', async () => {
  const { client, middle, right } = await fabric();
  for (const router of [middle, right]) await router.apply({ interfaces: [] });
  expect(middle.run('tc', 'filter', 'show', 'dev', 'south', 'ingress')).toBe('');
  const seen = await capture(right, 'p2', 'ip6 proto 43');
  for (const address of SERVERS) expect(await ping(client, address)).toContain('ttl=62');
  await eventually(() => expect(seen().match(/hlim 62, next-header Routing/g)).toHaveLength(2));
});

test('a router’s own packets are steered from an announced address, and delivered to the far router', async () => {
  const { left, right } = await fabric([end(1), PSP, decap(3)]);
  left.ip('address add 2001:db8:3:1::1/128 dev lo');
  left.ip('address add 10.3.1.1/32 dev lo');
  await left.apply({ prefixes: ['2001:db8:1::/64', '10.1.0.0/24'] });
  const seen = await capture(right, 'p1', 'ip6 proto 41 or ip6 proto 4');
  for (const address of ['2001:db8:3::1', '10.3.0.1']) expect(await ping(left, address)).toContain(ANSWERED);
  expect(left.packets(end(1))).toBe(2);
  await eventually(() => expect(seen()).toContain('10.1.0.1 > 10.3.0.1'));
  expect(seen()).toContain('2001:db8:1::1 > 2001:db8:3::1');
});

test.each([
  ['stay whole', 'on'],
  ['are cut up and checksummed on the way', 'off'],
])('bulk TCP passes at MTU 1500 when aggregates %s', async (_, offload) => {
  const { client, left, middle, right, server } = await fabric([end(2), PSP, decap(3)]);
  left.run('ethtool', '-K', 'north', 'tx', offload);
  right.run('ethtool', '-K', 'lan', 'tx', offload);
  middle.run('ethtool', '-K', 'south', 'gro', 'on');
  for (const address of SERVERS) {
    await transfer(client, server, address);
    await transfer(left, server, address);
    expect(client.ip(`route get ${address}`)).toContain('mtu 1404');
  }
  for (const router of [left, middle, right]) expect(router.drops()).toEqual({});
  expect(server.run('nstat', '-az', 'TcpInCsumErrors')).toMatch(/TcpInCsumErrors +0 /);
});

test('a decapsulated aggregate is no longer declared a tunnel', expectAggregatesWithoutTunnelMarks);

test('bulk TCP passes when one policy ends where another begins', async () => {
  const { client, middle, server } = await fabric([decap(2)]);
  await middle.apply(steer(2, 3, [decap(3)]));
  middle.run('ethtool', '-K', 'p1', 'tx', 'off');
  for (const address of SERVERS) await transfer(client, server, address);
  expect(middle.drops()).toEqual({});
});

test('bulk TCP passes in a VXLAN tunnel whose far end is steered', async () => {
  const { left, right } = await fabric();
  for (const [router, here, there] of [
    [left, 1, 3],
    [right, 3, 1],
  ] as const) {
    router.ip(
      `link add vx mtu 1300 up type vxlan id 1 dstport 4789 local 10.${here}.0.1 remote 10.${there}.0.1`,
    );
    router.ip(`address add 172.16.0.${here}/24 dev vx`);
  }
  left.run('ethtool', '-K', 'north', 'tx', 'off');
  await transfer(left, right, '172.16.0.3');
  expect(left.drops()).toEqual({});
});

test('a more specific route and a local address win over a steered prefix', async () => {
  const { client, left } = await fabric();
  left.ip('route add prohibit 10.3.0.2/32');
  left.ip('address add 2001:db8:3::7/128 dev lo');
  expect(await ping(client, '10.3.0.2')).toContain('Packet filtered');
  expect(await ping(client, '2001:db8:3::7')).toContain(ANSWERED);
  expect(left.backend.counters().policies.get('there')?.packets).toBe(0);
});

test('a local address in the locator still answers', async () => {
  const { left, middle } = await fabric();
  left.ip('address add fc00:0:1::1/128 dev lo');
  middle.ip('address add fc00:0:2::1/128 dev lo');
  expect(await ping(left, 'fc00:0:2::1')).toContain(ANSWERED);
});

test('a policy that steers its own segment encapsulates a packet only once', async () => {
  const { client, left } = await fabric([end(1), '2001:db8:3::99']);
  client.spawn('ping', '-c', '1', '2001:db8:3::2');
  await eventually(() => expect(left.drops()).toEqual({ 'steering-loop': 1 }));
  expect(left.backend.counters().policies.get('there')?.packets).toBe(1);
});

test('a loose rp_filter stays loose for IPv4 that is decapsulated on an unnumbered link', async () => {
  const { client, right } = await fabric();
  right.sysctl('net.ipv4.conf.all.rp_filter=2');
  await right.apply();
  for (const address of ['10.3.0.2', '10.3.0.1']) expect(await ping(client, address)).toContain(ANSWERED);
  expect(right.backend.view().warnings).toEqual([]);
});

test('a strict rp_filter judges decapsulated IPv4 by its link, and what that costs is named', async () => {
  const { client, right } = await fabric();
  right.sysctl('net.ipv4.conf.all.rp_filter=1');
  await right.apply();
  const warning = expect.stringContaining('rp_filter is on for p1, p2');
  expect(right.backend.view().warnings).toEqual([warning]);
  expect(right.log.lines).toMatchObject([{ level: 'warn', fields: { warning } }]);

  // The policy brings the packets on p2.
  right.ip('route add 10.1.0.2/32 via inet6 fe80::2 dev p1');
  client.spawn('ping', '-c', '1', '10.3.0.1');
  const counter = (name: string) => Number(/ (\d+) /.exec(right.run('nstat', '-asz', name))![1]);
  await eventually(() => expect(counter('TcpExtIPReversePathFilter')).toBe(1));
  right.ip('route replace 10.1.0.2/32 via inet6 fe80::2 dev p2');
  client.spawn('ping', '-c', '1', '10.3.0.1');
  await eventually(() => expect(counter('IcmpInEchos')).toBe(1));
});
