import { expect, test } from 'vitest';
import { renderDataplane } from '../../../src/cli/show/dataplane.js';
import { openDataplane } from '../../namespace/dataplane/rig.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { capture } from '../../support/packet-capture.js';
import { addRoutes, expectAnswer, INSTALLED, ip, line, ping, RIGHT, sid, snapshot } from './fabric.js';

const failed = (words: string) => ({ state: 'failed', reason: expect.stringContaining(words) });
const steer = (prefix: string, ...segments: string[]) =>
  `route replace ${prefix} encap seg6 mode encap segs ${segments.join()} dev eth0`;
/** The right neighbour decapsulates with routes that we did not write. */
const DECAPSULATORS = [
  'route add fc00:0:b:6:: encap seg6local action End.DT6 table local dev eth0',
  'route add fc00:0:b:4:: encap seg6local action End.DX4 nh4 0.0.0.0 dev eth0',
];

test('seg6local SIDs forward, count, outlive a link flap, and name the settings that defeat them', async () => {
  const { left, router, right } = line();
  ip(right, ...DECAPSULATORS);
  const before = snapshot(router);
  const { dataplane, fib, apply } = await openDataplane(router);
  addRoutes(fib);
  const [end, endX, dt6, dt4, dx6, dx4, uN] = (fib.sids = [
    sid('1', 'End'),
    sid('2', 'End.X', [], RIGHT),
    sid('6', 'End.DT6'),
    sid('4', 'End.DT4'),
    sid('d6', 'End.DX6', [], RIGHT),
    sid('d4', 'End.DX4', [], RIGHT),
    sid('', 'End', ['next-csid']),
  ]);
  await apply();
  expect(fib.sids.map((local) => dataplane.sidState(local))).toEqual(fib.sids.map(() => INSTALLED));
  const actions = () => router.ipJson('-6 route show proto 80').filter(({ encap }) => encap === 'seg6local');
  expect(actions().map(({ dev }) => dev)).toEqual(fib.sids.map(() => 'sr6-seg6'));

  // Only a cross-connect reaches the right neighbour's 2001:db8:c::/48, 10.12.0.0/16 and fc00:0:c::/48.
  ip(
    right,
    ...['2001:db8:b::2', '2001:db8:b::3', '2001:db8:c::1', '2001:db8:c::2', '10.12.0.1'].map(
      (address) => `address add ${address} dev lo`,
    ),
    'route add fc00:0:c:6:: encap seg6local action End.DT6 table local dev eth0',
  );
  ip(
    left,
    'sr tunsrc set 2001:db8:a::1',
    steer('2001:db8:b::2', end.sid, 'fc00:0:b:6::'),
    steer('2001:db8:b::3', 'fc00:0:1:b:6::'),
    steer('2001:db8:c::1', endX.sid, 'fc00:0:c:6::'),
    steer('2001:db8:c::2', dx6.sid),
    steer('2001:db8:1::1', dt6.sid),
    steer('10.1.0.1', dt4.sid),
    steer('10.11.0.1', dt4.sid),
    steer('10.12.0.1', dx4.sid),
  );
  const seen = await capture(right, 'eth0', 'dst fc00:0:c:6::');
  for (const host of ['b::2', 'b::3', 'c::1', 'c::2', '1::1']) await expectAnswer(left, `2001:db8:${host}`);
  for (const host of ['1', '11', '12']) await expectAnswer(left, `10.${host}.0.1`);
  await eventually(() => expect(seen()).toMatch(/hlim 63.* > fc00:0:c:6::: RT6 .*segleft=0/));
  const { sids } = await dataplane.counters();
  expect([end, endX, dt6, dt4, dx6, dx4, uN].map((local) => sids.get(local.sid)?.packets)).toEqual([
    1, 1, 1, 2, 1, 1, 1,
  ]);
  expect(sids.get(end.sid)?.bytes).toBe(40 + 8 + 32 + 104);

  const uA = sid('e000', 'End.X', ['next-csid'], RIGHT);
  if (dataplane.supports(uA.behavior)) {
    fib.sids = [...fib.sids, uA];
    await apply();
    left.ip(steer('2001:db8:c::2', 'fc00:0:1:e000:c:6::'));
    await expectAnswer(left, '2001:db8:c::2');
  }

  router.ip('link set right down');
  await eventually(() => expect(dataplane.sidState(endX)).toEqual(failed('ENETDOWN')));
  expect(actions()).toHaveLength(fib.sids.length);
  expect(router.ip('-6 route show type blackhole')).toContain('100::80:0:0:0/80');
  ip(router, 'link set right up', 'address add fe80::1/64 dev right');
  await eventually(() => expect(dataplane.sidState(endX)).toEqual(INSTALLED));
  await expectAnswer(left, '2001:db8:c::1');
  expect((await dataplane.counters()).sids.get(endX.sid)?.packets).toBe(2);

  expect(dataplane.view().backend.warnings).toEqual([]);
  router.sysctl(
    'net.ipv4.conf.left.rp_filter=1',
    'net.ipv4.conf.left.forwarding=0',
    'net.ipv6.conf.right.disable_ipv6=1',
  );
  expect(dataplane.view().backend.warnings).toEqual([
    expect.stringMatching(/^net.ipv6.conf.right.disable_ipv6 is 1, .*; set it to 0$/),
    expect.stringMatching(/^net.ipv4.conf.left.rp_filter is 1, .*; set it to 0$/),
    expect.stringMatching(/^net.ipv4.conf.left.forwarding is 0, .*; set it to 1$/),
  ]);
  await dataplane.close();
  expect(snapshot(router)).toEqual(before);
});

test('seg6 policies carry both families, tell senders the MTU, and give the settings back', async () => {
  const { left, router, right } = line();
  ip(right, ...DECAPSULATORS, 'address add 2001:db8:900::1 dev lo', 'address add 10.90.0.1 dev lo');
  router.ip('sr tunsrc set 2001:db8:1::99');
  const before = snapshot(router);
  const { dataplane, fib, apply } = await openDataplane(router);
  addRoutes(fib);
  const endX = sid('2', 'End.X', [], RIGHT);
  const policy = { policy: 'gold', source: 'fc00:0:1::1' };
  fib.sids = [endX];
  fib.encapsulations = [
    // It covers its own segments, and starts at a SID of ours.
    {
      ...policy,
      steer: ['::/0'],
      lists: [{ id: 'only', segments: [endX.sid, 'fc00:0:b:6::'], weight: 1 }],
      reduced: false,
    },
    {
      ...policy,
      steer: ['10.90.0.0/16'],
      lists: [{ id: 'only', segments: ['fc00:0:b:4::'], weight: 1 }],
      reduced: true,
    },
  ];
  await apply();
  expect(dataplane.policyState('gold')).toEqual(INSTALLED);
  expect(router.ipJson('-4 route show table all proto 80')).toContainEqual(
    expect.objectContaining({ dst: '10.90.0.0/16', encap: 'seg6', segs: ['fc00:0:b:4::'] }),
  );

  const seen = await capture(right, 'eth0', 'src fc00:0:1::1');
  for (const sender of [router, left]) {
    await expectAnswer(sender, '-Mdo -s1372 2001:db8:900::1');
    await expectAnswer(sender, '-Mdo -s1432 10.90.0.1');
  }
  await eventually(() => {
    expect(seen()).toMatch(
      /flowlabel .*length: 1460\) fc00:0:1::1 > fc00:0:b:6::: RT6 .*segleft=0, last-entry=1/,
    );
    expect(seen()).toMatch(/flowlabel .*IPIP \(4\) payload length: 1460\) fc00:0:1::1 > fc00:0:b:4::/);
  });
  expect(await ping(left, '-Mdo -s1373 2001:db8:900::1')).toContain('Packet too big: mtu=1420');
  expect(await ping(left, '-Mdo -s1433 10.90.0.1')).toContain('Frag needed and DF set (mtu = 1460)');
  expect(await ping(left, '-t1 10.90.0.1')).toContain('Time to live exceeded');

  router.ip('link del sr6-seg6');
  await eventually(() =>
    expect(router.ip('-4 route show table all proto 80')).toMatch(
      /encap seg6[^]*mtu lock 1460|mtu lock 1460[^]*encap seg6/,
    ),
  );
  await expectAnswer(left, '10.90.0.1');
  await dataplane.close();
  expect(snapshot(router)).toEqual(before);
});

test('the probe agrees with ip and leaves nothing, and what the kernel cannot express fails', async () => {
  const host = new Namespace();
  // The probe must then bring a device of its own.
  host.sysctl('net.ipv6.conf.lo.disable_ipv6=1');
  ip(host, 'link add right type veth peer name far', 'link set right up', 'link set far up');
  const keeps = (words: string, flavor: string) => {
    const script = `ip route add fc00::1 encap seg6local action ${words} flavors ${flavor} dev right && ip -6 route show fc00::1 && ip route del fc00::1`;
    return host.run('sh', '-c', `${script}; true`).includes(flavor);
  };
  const psp = sid('1', 'End', ['psp']);
  const uA = sid('e000', 'End.X', ['next-csid'], RIGHT);
  const expected = [keeps('End', 'psp'), keeps('End.X nh6 fc00::2', 'next-csid')];
  const before = snapshot(host);
  const { dataplane, fib, apply } = await openDataplane(host);
  expect(snapshot(host)).toEqual(before);

  const impossible = [sid('2', 'End', ['usd']), sid('3', 'End.DT46'), sid('5', 'End', ['next-csid', 'psp'])];
  fib.sids = [psp, uA, ...impossible];
  await apply();
  expect([psp, uA].map((local) => dataplane.sidState(local)?.state === 'installed')).toEqual(expected);
  expect(dataplane.depths.endPop > 0).toBe(expected[0]);
  expect(impossible.map((local) => dataplane.sidState(local))).toEqual([
    failed('this kernel lacks End (usd)'),
    failed('only for a VRF'),
    failed('ignores other flavors'),
  ]);
  expect(host.ipJson('-6 route show proto 80').filter(({ encap }) => encap)).toHaveLength(
    expected.filter(Boolean).length,
  );
});

test('auto puts eBPF in front of the kernel, adds up their counts, and shows who holds what', async () => {
  const { left, router, right } = line();
  ip(right, ...DECAPSULATORS, 'address add 2001:db8:900::1 dev lo');
  const before = snapshot(router);
  const { dataplane, fib, apply } = await openDataplane(router, { mode: 'auto' });
  addRoutes(fib);
  const [end, usd] = (fib.sids = [sid('1', 'End'), sid('2', 'End', ['usd'])]);
  fib.encapsulations = [
    {
      policy: 'gold',
      source: 'fc00:0:1::1',
      steer: ['2001:db8:900::/64'],
      lists: [{ id: 'only', segments: ['fc00:0:b:6::'], weight: 1 }],
      reduced: false,
    },
  ];
  await apply();
  expect(dataplane.view()).toMatchObject({ backend: { name: 'ebpf and kernel' }, failures: [] });
  ip(left, 'sr tunsrc set 2001:db8:a::1', steer('2001:db8:b::1', end.sid, 'fc00:0:b:6::'));
  const countedByKernel = () => router.ipJson(`-6 -s route show ${end.sid}`)[0].stats64.packets;
  await expectAnswer(left, '2001:db8:b::1');
  await expectAnswer(left, '2001:db8:900::1');
  expect(countedByKernel()).toBe(0);

  const text = renderDataplane({ ...dataplane.view(), ...(await dataplane.installed()), drops: {} });
  expect(text).toMatch(
    new RegExp(`^sid ${end.sid} +\\S+ +ebpf \\(.*tc ingress.*\\), kernel \\(seg6local\\)$`, 'm'),
  );
  expect(text).toMatch(new RegExp(`^sid ${usd.sid} +\\S+ +ebpf \\([^)]*\\)$`, 'm'));
  expect(text).toMatch(/^policy gold +2001:db8:900::\/64 +ebpf \(tc egress\)$/m);
  expect(text).toMatch(/^End.DT4 +yes/m);

  // A link without the fast path leaves the SID to its route.
  fib.interfaces = ['right'];
  await apply();
  await expectAnswer(left, '2001:db8:b::1');
  expect(countedByKernel()).toBe(1);
  const { sids, policies } = await dataplane.counters();
  expect([sids.get(end.sid)?.packets, policies.get('gold')?.packets]).toEqual([2, 1]);

  // The route has an action, and yet eBPF gets what the host sends, and what comes over its links.
  await expectAnswer(router, `-I 2001:db8:1::1 ${end.sid}`);
  await expectAnswer(right, end.sid);
  router.sysctl('net.ipv6.conf.right.disable_ipv6=1');
  expect(dataplane.view().backend.warnings).toEqual([expect.stringContaining('right.disable_ipv6')]);
  await dataplane.close();
  expect(snapshot(router)).toEqual(before);
});
