import { expect, onTestFinished, test } from 'vitest';
import { OriginalSettings } from '../../../src/dataplane/host/original-settings.js';
import { KernelBackend } from '../../../src/dataplane/kernel/backend.js';
import { KernelFeatures } from '../../../src/dataplane/kernel/probe.js';
import { Ownership } from '../../../src/dataplane/reconcile/ownership.js';
import { ChangeMonitor } from '../../../src/linux/change-monitor.js';
import { Netlink } from '../../../src/linux/netlink/client.js';
import { DEFAULT_IDENTITY } from '../../../src/linux/netlink/route.js';
import { eventually, type Namespace } from '../../support/namespace.js';
import { RecordingLog } from '../../support/recording-log.js';
import { ETH1, ETH2, openDataplane, ownRoutes, twoLinks } from './rig.js';

const A = '2001:db8:a::/48';
const V4 = '198.51.100.0/24';
const LOCATOR = 'fc00:0:1::/48';
const STRUCTURE = { block: 32, node: 16, function: 16, argument: 0 };
const SID = { sid: 'fc00:0:1:1::', behavior: { name: 'End', flavors: [] }, structure: STRUCTURE };

const many = (count: number) =>
  Array.from({ length: count }, (_, n) => `2001:db8:1:${(n + 1).toString(16)}::/64`);

/** Each deed must alter the state, which must then return. The clock stands still, so no retry does it. */
async function expectUndone(host: Namespace, state: () => unknown, deeds: (() => string)[]) {
  const before = state();
  for (const deed of deeds) {
    const command = deed();
    host.run('sh', '-c', command);
    expect(state(), command).not.toEqual(before);
    await eventually(() => expect(state(), command).toEqual(before), 20_000);
  }
}

test('routes, next hops and groups that are removed or changed by hand return', async () => {
  const { host } = twoLinks();
  const { fib, apply, dataplane } = await openDataplane(host);
  fib.add([A], ETH1, ETH2);
  fib.add([V4], ETH1);
  fib.locators = [LOCATOR];
  await apply();
  const objects = () => host.ipJson('nexthop');
  const single = () => objects().find(({ dev }) => dev === 'eth1').id;
  const group = () => objects().find(({ group }) => group?.length === 2);
  const weighted = () =>
    group()
      .group.map(({ id }, n) => `${id},${n + 1}`)
      .join('/');
  const state = () => [
    ownRoutes(host),
    objects()
      .map(
        ({ protocol, gateway, group }) => `${protocol} ${gateway} ${group?.map(({ weight }) => weight ?? 1)}`,
      )
      .sort(),
  ];
  await expectUndone(host, state, [
    () => `ip route del ${A}`,
    () => `ip route del ${V4}`,
    () => `ip route del ${LOCATOR}`,
    () => `ip route del ${A}; ip route del ${V4}`,
    () => `ip route replace ${A} via fe80::9 dev eth2 metric 2080`,
    () => `ip route replace ${V4} dev eth2 metric 2080 proto 80`,
    () => 'ip route add 203.0.113.0/24 dev eth2 metric 2080 proto 80',
    () => `ip nexthop del id ${single()}`,
    () => `ip nexthop del id ${group().id}`,
    () => `ip nexthop replace id ${single()} via fe80::9 dev eth2`,
    () => `ip nexthop replace id ${group().id} group ${single()}`,
    () => `ip nexthop replace id ${group().id} group ${weighted()} proto 80`,
    () => 'ip nexthop flush',
  ]);
  expect(dataplane.view().failures).toEqual([]);
});

test.each(['tc', 'xdp-generic', 'xdp'])('programs on %s, and the veth pair, return', async (hook) => {
  const { host } = twoLinks();
  const options = { mode: 'ebpf', ebpf: { hook, interfaces: {} } } as const;
  const { fib, apply, dataplane } = await openDataplane(host, options);
  fib.interfaces = ['eth1'];
  fib.sids = [SID];
  await apply();
  const state = () => [
    ownRoutes(host),
    JSON.parse(host.run('bpftool', '-j', 'net'))
      .flatMap(({ xdp, tc }) => [...xdp, ...tc])
      .map(({ devname, kind, mode, id }) => `${devname} ${kind ?? mode} ${id}`)
      .sort(),
    host
      .ipJson('link')
      .map(({ ifname, mtu, address }) => `${ifname} ${mtu} ${address}`)
      .sort(),
    host.ipJson('-4 address').flatMap(({ addr_info }) => addr_info.map(({ local }) => local)),
  ];
  const deeds = {
    tc: [
      'tc filter del dev eth1 ingress',
      'tc qdisc del dev eth1 clsact',
      'tc filter del dev sr6-entry egress pref 80',
      'tc qdisc del dev sr6-entry clsact',
      'ip link del sr6-return',
      'ip link set sr6-entry down',
      'ip link set sr6-return mtu 1400',
      'ip address flush dev sr6-return',
      'ip link set sr6-entry down; ip link set sr6-entry name other',
    ],
    'xdp-generic': ['ip link set eth1 xdpgeneric off'],
    xdp: ['ip link set eth1 xdpdrv off'],
  }[hook]!;
  await expectUndone(
    host,
    state,
    deeds.map((deed) => () => deed),
  );
  await eventually(() => expect(dataplane.view().failures).toEqual([]));
});

test("the kernel back end's rule, table and veth pair return", async () => {
  const { host } = twoLinks();
  // A policy that drops has all three, and needs no seg6.
  const openBackend = async () => {
    const netlink = new Netlink();
    const features = await KernelFeatures.probe(netlink).finally(() => netlink.close());
    return new KernelBackend(
      features,
      new RecordingLog(),
      new OriginalSettings(),
      new Ownership(DEFAULT_IDENTITY),
    );
  };
  const { fib, apply } = await openDataplane(host, { mode: 'ebpf', openBackend });
  // The first apply sweeps what the kernel back end may have left, since this mode does not use it.
  await apply();
  fib.encapsulations = [
    { policy: 'gold', steer: [A], lists: [], source: 'fc00::1', reduced: true, fallback: 'drop' },
  ];
  await apply();
  const state = () => [
    ownRoutes(host),
    host.ip('-6 rule'),
    host.ipJson('-6 route show table all proto 80').length,
  ];
  await expectUndone(host, state, [
    () => 'ip -6 rule del pref 80',
    () => `ip route del ${A} table 0x50000000`,
    () => 'ip link del sr6-loop',
  ]);
});

test("the listener hears neither our writes, nor a group's routes, nor another daemon's routes", async () => {
  const { host } = twoLinks();
  const { fib, apply } = await openDataplane(host);
  const heard: unknown[] = [];
  const hear = (event) => void (event.kind === 'address' || heard.push(event));
  const monitor = new ChangeMonitor(hear, hear);
  onTestFinished(() => monitor.close());
  monitor.listen(DEFAULT_IDENTITY);
  // Each of these would overrun the socket if the kernel let it through, since nothing reads meanwhile.
  const prefixes = many(10_000);
  const groups = [fib.add(prefixes, ETH1), fib.add([V4], ETH1)];
  await apply();
  for (const group of groups) fib.repath(group, ETH2);
  await apply();
  host.batch(prefixes.map((prefix) => `route add ${prefix} dev eth1 proto bgp metric 20`));
  host.batch(prefixes.map((prefix) => `route add ${prefix} dev eth1 proto 80 metric 1024`));
  host.ip('link set eth2 down');
  host.ip('route add blackhole 203.0.113.0/24 proto 80 metric 2080');
  await eventually(() => expect(heard).not.toEqual([]));
  expect(heard).toEqual([{ kind: 'route', prefix: '203.0.113.0/24', outcome: 'ours' }]);
});

test('an overrun causes a resync, which finds what the lost events were about', async () => {
  const { host } = twoLinks();
  const { fib, apply, log } = await openDataplane(host, { mode: 'ebpf' });
  const prefixes = many(6000);
  fib.add(prefixes, ETH1);
  fib.add([V4], ETH2);
  fib.interfaces = ['eth1'];
  await apply();
  host.batch(prefixes.map((prefix) => `route del ${prefix}`));
  host.ip(`route del ${V4}`);
  host.run('tc', 'qdisc', 'del', 'dev', 'eth1', 'clsact');
  await eventually(() => expect(host.ip('-4 route show proto 80')).toContain(V4));
  await eventually(() =>
    expect(host.run('sh', '-c', 'ip -6 route show proto 80 | grep -c /64')).toBe('6000\n'),
  );
  expect(host.run('tc', 'filter', 'show', 'dev', 'eth1', 'ingress')).toContain('sr6_fabric');
  expect(JSON.stringify(log.lines)).toContain('route events were lost');
});
