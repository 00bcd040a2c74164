import { expect, test } from 'vitest';
import { OriginalSettings } from '../../../src/dataplane/host/original-settings.js';
import { flushDataplane } from '../../../src/dataplane/leftovers.js';
import { ownershipFile } from '../../../src/dataplane/reconcile/ownership.js';
import { temporaryDirectory } from '../../support/agent.js';
import { eventually, type Namespace } from '../../support/namespace.js';
import { RecordingLog } from '../../support/recording-log.js';
import { ETH1, ETH2, kernel, openDataplane, ownRoutes, twoLinks } from './rig.js';

const A = '2001:db8:a::/48';
const V4 = '198.51.100.0/24';
const EDGE = { interfaces: ['eth2'], blocks: ['fc00::/32'], partial: false };

const newStore = () => ownershipFile(temporaryDirectory(), new RecordingLog());
const flush = (store = newStore()) => flushDataplane(new OriginalSettings(), store, new RecordingLog());
const everything = (host: Namespace) =>
  ['-4 route', '-6 route', 'nexthop', '-4 rule', '-6 rule'].map((words) =>
    host
      .ip(words)
      .split('\n')
      .filter((line) => !line.startsWith('fe80::/64')),
  );

test("another's entries with our protocol are no leftovers, and outlast a start, a stop and a flush", async () => {
  const { host } = twoLinks();
  host.batch([
    'route add blackhole 10.244.1.0/26 proto 80',
    `route add ${V4} dev eth2 proto 80`,
    `route add ${A} via fe80::2 dev eth2 proto 80`,
    'nexthop add id 7 via fe80::2 dev eth2 proto 80',
    'nexthop add id 8 group 7 proto 80',
    'route add 2001:db8:c::/48 nhid 8 proto 80',
  ]);
  for (const rule of ['pref 2 to fc00::/32', 'pref 1 to fc00::/32 fwmark 5', 'pref 1 from fd00::/8'])
    host.ip(`-6 rule add ${rule} iif eth1 blackhole proto 80`);
  const before = everything(host);
  const ownership = newStore();
  const { dataplane, fib, apply } = await openDataplane(host, { ownership });
  expect(dataplane.adopted).toBe(false);
  await dataplane.guard(EDGE);
  fib.add([A], ETH1);
  fib.add([V4], ETH1);
  await apply();
  expect(dataplane.view()).toMatchObject({ routes: 2, groups: 2, nextHops: 1, failures: [] });
  expect((await dataplane.inspect('2001:db8:a::1', A)).route).toMatchObject({ protocol: '80' });
  await dataplane.close();
  expect(everything(host)).toEqual(before);
  await flush(ownership);
  await flush();
  expect(everything(host)).toEqual(before);
});

test.each([
  ['while the agent runs', false],
  ['while it is away', true],
])("another's routes that join ours at our metric %s are never replaced or deleted", async (_, away) => {
  const { host } = twoLinks();
  const options = { kernel: kernel({ nextHopObjects: false }) };
  const [B, C] = ['2001:db8:b::/48', '2001:db8:c::/48'];
  const start = async () => {
    const rig = await openDataplane(host, options);
    const groups = [rig.fib.add([A], ETH1), rig.fib.add([V4], ETH1)];
    rig.fib.add([B, C], ETH1, ETH2);
    await rig.apply();
    return { ...rig, groups };
  };
  let rig = await start();
  if (away) await rig.dataplane.close({ keepForwarding: true });
  host.batch([
    ...[A, B].map((prefix) => `route append ${prefix} via fe80::9 dev eth2 metric 2080 proto 99`),
    `route prepend ${V4} dev eth2 metric 2080 proto 99`,
    `route del ${C}`,
  ]);
  if (away) rig = await start();
  // Its return shows that the agent has heard of the others.
  await eventually(() => expect(ownRoutes(host)).toHaveProperty([C]));
  expect(host.ip(`-6 route show ${A}`).match(/fe80::\d/g)).toEqual(['fe80::1', 'fe80::9']);

  for (const group of rig.groups) rig.fib.repath(group, ETH2);
  await rig.apply();
  const taken = expect.stringContaining('another route has this prefix');
  expect(rig.dataplane.view().failures).toMatchObject([{ reason: taken }, { reason: taken }]);
  await rig.dataplane.close();
  expect([ownRoutes(host), ownRoutes(host, 99)]).toEqual([{}, { [A]: 'eth2', [B]: 'eth2', [V4]: 'eth2' }]);
});

test('a route that another adds after deleting ours is left in place', async () => {
  const { host } = twoLinks();
  const { dataplane, fib, apply } = await openDataplane(host);
  fib.add([V4], ETH1);
  await apply();
  host.batch([`route del ${V4}`, `route add ${V4} dev eth2 metric 2080 proto 99`]);
  await eventually(() => expect(dataplane.view().failures).toMatchObject([{ entry: V4 }]));
  expect(ownRoutes(host, 99)).toEqual({ [V4]: 'eth2' });
  host.ip(`route del ${V4}`);
  await eventually(() => expect(ownRoutes(host)).toEqual({ [V4]: 'eth1' }));
});

test('repair follows a move, and the earlier protocol and metric are left to others', async () => {
  const { host } = twoLinks();
  const ownership = newStore();
  const { dataplane, fib, apply } = await openDataplane(host, { ownership });
  await dataplane.guard(EDGE);
  fib.add([A], ETH1);
  await apply();
  dataplane.reconfigure({ kernel: kernel({ protocol: 81, metric: 3000 }) });
  await eventually(() => expect(ownership.load()?.identities).toEqual([{ protocol: 81, metric: 3000 }]));
  expect(everything(host).join()).not.toContain('proto 80');

  host.ip(`route add ${V4} dev eth2 proto 80 metric 2080`);
  host.ip(`route del ${A}`);
  host.ip('-6 rule del pref 1');
  await eventually(() => expect(ownRoutes(host, 81)).toEqual({ [A]: 'eth1' }));
  await eventually(() => expect(host.ip('-6 rule')).toContain('blackhole proto 81'));
  expect((await dataplane.inspect('2001:db8:a::1', A)).route).toMatchObject({ protocol: 'sr6' });
  await dataplane.close();
  await flush(ownership);
  expect(ownRoutes(host)).toEqual({ [V4]: 'eth2' });
});

test.each(['a start', 'a flush'])('%s finds all that is left of a move that broke off', async (next) => {
  const { host } = twoLinks();
  const before = everything(host);
  const ownership = newStore();
  const prefixes = Array.from({ length: 5000 }, (_, n) => `2001:db8:1:${(n + 1).toString(16)}::/64`);
  const start = async (settings: object) => {
    const rig = await openDataplane(host, { ownership, kernel: kernel(settings) });
    await rig.dataplane.guard(EDGE);
    rig.fib.add(prefixes, ETH1);
    return rig;
  };
  const first = await start({ protocol: 81, metric: 3000, nextHopObjects: false });
  await first.apply();
  await first.dataplane.close({ keepForwarding: true });
  // This one gets as far as its record, its rule and the routes that are added for it here.
  await (await start({ protocol: 82, metric: 100 })).dataplane.close({ keepForwarding: true });
  host.batch(
    prefixes.slice(0, 100).map((prefix) => `route add ${prefix} via fe80::1 dev eth1 proto 82 metric 100`),
  );
  host.batch(prefixes.slice(0, 50).map((prefix) => `route del ${prefix} proto 81`));

  if (next === 'a flush') await flush(ownership);
  else {
    const { dataplane, apply } = await start({ protocol: 83, metric: 3000 });
    expect(dataplane.adopted).toBe(true);
    await apply();
    expect(Object.keys(ownRoutes(host, 83))).toHaveLength(prefixes.length);
    expect(everything(host).join()).not.toMatch(/proto 8[12]/);
    await dataplane.close();
  }
  expect(everything(host)).toEqual(before);
  expect(ownership.load()?.identities).toEqual([]);
});

test.each([
  ['a start', 80, 2080],
  ['a start', 81, 3000],
  ['a flush', 81, 3000],
])('without a record, %s knows protocol %i and metric %i by our groups', async (next, protocol, metric) => {
  const { host } = twoLinks();
  host.ip(`route add 203.0.113.0/24 dev eth2 proto ${protocol} metric 20`);
  const before = everything(host);
  const first = await openDataplane(host, { kernel: kernel({ protocol, metric }) });
  await first.dataplane.guard(EDGE);
  first.fib.add([A], ETH1);
  first.fib.locators = ['fc00:0:1::/48'];
  await first.apply();
  await first.dataplane.close({ keepForwarding: true });
  if (next === 'a flush') await flush();
  else await (await openDataplane(host, { kernel: kernel({ protocol: 90 }) })).dataplane.close();
  expect(everything(host)).toEqual(before);
});

test("without a record, another's route over our device makes none of its routes ours", async () => {
  const { host } = twoLinks();
  const first = await openDataplane(host, {});
  await first.dataplane.close({ keepForwarding: true });
  host.batch(['link add sr6-entry up type veth peer name sr6-return', 'link set sr6-return up']);
  host.batch([
    `route add ${A} dev sr6-entry proto bird metric 32`,
    `route add ${V4} dev eth1 proto bird metric 32`,
  ]);
  await flush();
  expect(host.ip('route show proto bird')).toContain(V4);
});

test("a start or a reload is refused if another's routes have the protocol and the metric", async () => {
  const { host } = twoLinks();
  host.ip(`route add ${A} dev eth2 proto 80 metric 1024`);
  const taken = { kernel: kernel({ metric: 1024 }) };
  const complaint = `such as ${A}, have protocol 80 and metric 1024`;
  await expect(openDataplane(host, taken)).rejects.toThrow(complaint);
  const { dataplane } = await openDataplane(host, {});
  await expect(dataplane.check(taken)).rejects.toThrow(complaint);
  await dataplane.check({ kernel: kernel({ metric: 1025 }) });
  await dataplane.close();
  expect(host.ip(`-6 route show ${A}`)).toContain('metric 1024');
});
