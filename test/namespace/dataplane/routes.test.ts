import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Netlink } from '../../../src/linux/netlink/client.js';
import { eventually } from '../../support/namespace.js';
import { ETH1, ETH2, openDataplane, ownRoutes, twoLinks, watch } from './rig.js';

const A = '2001:db8:a::/48';
const B = '2001:db8:b::/48';
const V4 = '198.51.100.0/24';

async function setUp() {
  const links = twoLinks();
  const rig = await openDataplane(links.host);
  rig.log.lines.length = 0;
  return { ...links, ...rig };
}

function manyPrefixes(count: number) {
  const word = (value: number) => (value + 1).toString(16);
  return Array.from({ length: count }, (_, n) => `2001:db8:${word(n >> 12)}:${word(n & 0xfff)}::/64`);
}

test('routes of both families share groups and next hops, and carry packets', async () => {
  const { host, neighbor, fib, apply, dataplane } = await setUp();
  host.ip('address add 192.0.2.1/24 dev eth1');
  neighbor.ip('address add 192.0.2.2/24 dev eth1');
  neighbor.ip('address add 198.51.100.1/32 dev lo');
  neighbor.ip('address add 2001:db8:a::1/128 dev lo');
  // A link-local source is valid on one link only, and an ECMP flow may leave on the other.
  host.ip('address add 2001:db8:ff::1/128 dev lo');
  host.ip('address add fe80::9/64 dev eth1');
  neighbor.ip('route add 2001:db8:ff::1/128 via fe80::9 dev eth1');
  fib.add([A, B, '::/0'], ETH1, ETH2);
  fib.add([V4], ETH1);
  fib.add(['0.0.0.0/0'], { interface: 'eth1', gateway: '192.0.2.2' }, ETH2);
  await apply();

  const both = 'eth1 eth2';
  await eventually(() =>
    expect(ownRoutes(host)).toEqual({ [A]: both, [B]: both, [V4]: 'eth1', default: both }),
  );
  expect(new Set(host.ipJson('-6 route show proto 80').map(({ nhid }) => nhid)).size).toBe(1);
  expect(host.ipJson(`route show ${V4}`)).toMatchObject([{ via: { family: 'inet6', host: 'fe80::1' } }]);
  expect(host.ipJson('nexthop show protocol 80')).toHaveLength(6);
  expect(dataplane.view()).toMatchObject({ routes: 5, groups: 3, nextHops: 3, failures: [] });
  expect(host.run('ping', '-c1', '-W10', '198.51.100.1')).toContain('1 received');
  expect(host.run('ping', '-c1', '-W10', '2001:db8:a::1')).toContain('1 received');
});

test('a question about all routes stays off the socket that changes them', async () => {
  const { fib, apply, dataplane } = await setUp();
  fib.add([A, V4], ETH1);
  await apply();
  const dump = vi.spyOn(Netlink.prototype, 'dump');
  const batch = vi.spyOn(Netlink.prototype, 'batch');
  onTestFinished(() => void vi.restoreAllMocks());
  const answer = dataplane.installed();
  const [reader] = dump.mock.contexts;
  fib.add([B], ETH2);
  await apply();
  expect((await answer).offload).toEqual({ offload: 0, trap: 0, 'offload-failed': 0 });
  expect(new Set([reader, ...batch.mock.contexts]).size).toBe(2);
});

test('a path change rewrites the group and no route, and a route that changes group is never deleted', async () => {
  const { host, fib, apply } = await setUp();
  const group = fib.add([A, B], ETH1);
  const ipv4 = fib.add([V4], ETH1);
  await apply();
  const events = await watch(host);

  fib.repath(group, ETH2);
  fib.repath(ipv4, ETH2);
  await apply();
  expect(await events()).toEqual([
    expect.stringMatching(/^id \d+ via fe80::2 dev eth2/),
    expect.stringMatching(/^id \d+ group/),
    expect.stringMatching(/^id \d+ group/),
    expect.stringMatching(/^Deleted id \d+ via fe80::1 dev eth1/),
  ]);

  fib.add([A, B], ETH1);
  fib.add([V4], ETH1);
  await apply();
  const lines = await events();
  expect(lines.map((line) => (line.includes('nhid') ? 'route' : line.split(' ')[0])).join(' ')).toBe(
    'id id id route route route Deleted Deleted Deleted',
  );
  expect(lines.filter((line) => /^Deleted (?!id)/.test(line))).toEqual([]);
});

test('routes and next hops go when their group is unreachable or withdrawn', async () => {
  const { host, fib, apply } = await setUp();
  const group = fib.add([A, B], ETH1);
  await apply();
  fib.repath(group);
  await apply();
  expect([ownRoutes(host), host.ipJson('nexthop')]).toEqual([{}, []]);
  fib.repath(group, ETH2);
  fib.remove(B);
  await apply();
  expect(ownRoutes(host)).toEqual({ [A]: 'eth2' });
  fib.remove(A);
  await apply();
  expect([ownRoutes(host), host.ipJson('nexthop')]).toEqual([{}, []]);
});

test('what the kernel removes with a link returns with it, however short the flap', async () => {
  const { host, neighbor, fib, apply, dataplane } = await setUp();
  fib.add([A], ETH1);
  fib.add([V4], ETH1);
  fib.add([B], ETH1, ETH2);
  fib.locators = ['fc00:0:1::/48'];
  await apply();
  const whole = { [A]: 'eth1', [V4]: 'eth1', [B]: 'eth1 eth2', 'fc00:0:1::/48': 'blackhole' };
  expect(ownRoutes(host)).toEqual(whole);

  neighbor.ip('link set eth1 down');
  const down = { kind: 'next-hop', entry: 'via fe80::1 dev eth1', reason: 'the interface is down' };
  await eventually(() => expect(dataplane.view()).toMatchObject({ routes: 2, failures: [down] }));
  neighbor.ip('link set eth1 up');
  await eventually(() => expect(ownRoutes(host)).toEqual(whole));

  // These calls block the event loop, so the monitor never shows the links as down.
  for (const name of ['eth1', 'lo']) for (const state of ['down', 'up']) host.ip(`link set ${name} ${state}`);
  expect(ownRoutes(host)).not.toHaveProperty([A]);
  await eventually(() => expect(ownRoutes(host)).toEqual(whole));

  host.ip('link del eth1');
  host.connect('eth1', neighbor, 'eth1');
  await eventually(() => expect(ownRoutes(host)).toEqual(whole));
  await eventually(() => expect(dataplane.view()).toMatchObject({ groups: 3, nextHops: 2, failures: [] }));
});

test('connected and static routes win, and close leaves all that is not ours', async () => {
  const { host } = twoLinks();
  host.ip('address add 2001:db8:b::1/48 dev eth2');
  host.ip(`route add ${A} via fe80::2 dev eth2`);
  host.ip(`route add ${V4} dev eth2`);
  host.ip('route add 203.0.113.0/24 dev eth2 proto 80 table 7');
  host.ip(`nexthop add id ${0x5000_0001} via fe80::1 dev eth1 proto 186`);
  const everything = () =>
    ['-4 route', '-6 route', 'route show table 7', 'nexthop'].map((words) => host.ip(words));
  const { fib, apply, dataplane } = await openDataplane(host);
  const before = everything();
  fib.add([A, B], ETH1);
  fib.add([V4], ETH1);
  fib.locators = ['fc00:0:1::/48'];
  await apply();

  expect(dataplane.view()).toMatchObject({ routes: 4, failures: [] });
  for (const address of ['2001:db8:a::9', '2001:db8:b::9', '198.51.100.9']) {
    expect(host.ipJson(`route get ${address}`)).toMatchObject([{ dev: 'eth2' }]);
  }
  await dataplane.close();
  expect(everything()).toEqual(before);
});

test("an address in our own locator is dropped, even where a default route or another's route leads on", async () => {
  const { host, fib, apply } = await setUp();
  fib.add(['::/0', A], ETH1);
  fib.locators = [A];
  await apply();
  expect(ownRoutes(host)).toEqual({ default: 'eth1', [A]: 'blackhole' });
  expect(() => host.ip('route get 2001:db8:a::99')).toThrow('Invalid argument');
  fib.locators = [];
  await apply();
  expect(ownRoutes(host)).toEqual({ default: 'eth1', [A]: 'eth1' });
});

test('a refused entry is reported once, holds up no other, and is retried', async () => {
  const { host, fib, apply, dataplane, clock, log } = await setUp();
  host.ip(`route add ${A} via fe80::2 dev eth2 metric 2080`);
  fib.add([A, B], ETH1);
  fib.add([V4], { interface: 'eth1', gateway: '192.0.2.2' });
  await apply();
  clock.advance(1000);
  await dataplane.settled();

  expect(ownRoutes(host)).toEqual({ [B]: 'eth1' });
  expect(host.ipJson(`-6 route show ${A}`)).toMatchObject([{ dev: 'eth2' }]);
  const failures = [
    {
      kind: 'next-hop',
      entry: 'via 192.0.2.2 dev eth1',
      reason: 'Nexthop has invalid gateway (ENETUNREACH)',
    },
    { kind: 'route', entry: A, reason: expect.stringContaining('another route has this prefix') },
  ];
  expect(dataplane.view().failures).toEqual(failures);
  expect(log.lines.filter(({ level }) => level === 'warn').map(({ fields }) => fields)).toEqual(failures);

  host.ip('address add 192.0.2.1/24 dev eth1');
  await eventually(() => expect(ownRoutes(host)).toEqual({ [B]: 'eth1', [V4]: 'eth1' }));
  host.ip(`route del ${A} metric 2080`);
  clock.advance(30_000);
  await dataplane.settled();
  expect(ownRoutes(host)).toEqual({ [A]: 'eth1', [B]: 'eth1', [V4]: 'eth1' });
  expect(dataplane.view().failures).toEqual([]);
});

test("a killed agent's leftovers are kept where right, replaced where wrong, and swept where unwanted", async () => {
  const { host } = twoLinks();
  const { fib, apply } = await openDataplane(host);
  const id = (offset: number) => 0x5000_0000 + offset;
  host.ip(`nexthop add id ${id(1)} via fe80::1 dev eth1 proto 80`);
  host.ip(`nexthop add id ${id(2)} via fe80::9 dev eth2 proto 80`);
  host.ip(`nexthop add id ${id(3)} group ${id(1)} proto 80`);
  host.ip(`nexthop add id ${id(4)} group ${id(2)} proto 80`);
  host.ip(`route add ${A} nhid ${id(3)} proto 80 metric 2080`);
  host.ip(`route add ${B} nhid ${id(4)} proto 80 metric 2080`);
  host.ip(`route add ${V4} nhid ${id(3)} proto 80 metric 2080`);
  host.ip('route add blackhole fc00:0:9::/48 proto 80 metric 2080');
  const events = await watch(host);
  fib.add([A], ETH1);
  fib.add([B], ETH2);
  await apply();

  expect((await events()).filter((line) => /2001:db8:.*metric 2080/.test(line))).toEqual([
    expect.stringMatching(/^2001:db8:b::\/48 nhid/),
  ]);
  host.sysctl('net.ipv4.nexthop_compat_mode=1');
  expect(ownRoutes(host)).toEqual({ [A]: 'eth1', [B]: 'eth2' });
  expect(host.ipJson(`-6 route show ${A}`)).toMatchObject([{ nhid: id(3) }]);
  expect(host.ipJson('nexthop')).toHaveLength(4);
});

test('a large table goes in whole, even while its path changes, and comes out on close', async () => {
  const { host, fib, apply, dataplane } = await setUp();
  const count = (filter: string) =>
    Number(host.run('sh', '-c', `ip -6 route show proto 80 | grep -c '${filter}'; true`));
  const group = fib.add(manyPrefixes(30_000), ETH1);
  void apply();
  while (dataplane.view().routes === 0) await new Promise(setImmediate);
  expect(dataplane.view().routes).toBeLessThan(30_000);
  fib.repath(group, ETH2);
  await apply();
  expect(count('dev eth2')).toBe(30_000);
  await dataplane.close();
  expect(count('')).toBe(0);
});

test('thousands of refusals at once are all reported, in a few lines of log', async () => {
  const { host, fib, apply, dataplane, log } = await setUp();
  host.ip('address add 192.0.2.1/24 dev eth1');
  fib.add(manyPrefixes(5000), { interface: 'eth1', gateway: '192.0.2.2' });
  await apply();
  const { failures } = dataplane.view();
  expect(failures).toHaveLength(5000);
  expect(failures[4999].reason).toBe('IPv6 routes can not use an IPv4 nexthop (EINVAL)');
  expect(log.lines.filter(({ level }) => level === 'warn')).toHaveLength(11);
});

test('the kernel ends up equal to the FIB after random changes and flaps that overlap the work', async () => {
  const { host, fib, apply, dataplane } = await setUp();
  const steps = fc.record({
    action: fc.constantFrom('add', 'add', 'remove', 'repath', 'repath', 'flap'),
    prefixes: fc.oneof(
      fc.subarray(manyPrefixes(6), { minLength: 1 }),
      fc.subarray([V4, '203.0.113.0/24'], { minLength: 1 }),
    ),
    nextHops: fc.subarray([ETH1, ETH2]),
    turns: fc.nat(6),
  });
  for (const round of fc.sample(fc.array(steps, { minLength: 10, maxLength: 10 }), {
    seed: 80,
    numRuns: 8,
  })) {
    for (const { action, prefixes, nextHops, turns } of round) {
      const group = fib.routes.get(prefixes[0]);
      if (action === 'add') fib.add(prefixes, ...nextHops);
      if (action === 'remove') fib.remove(prefixes[0]);
      if (action === 'repath' && group) fib.repath(group, ...nextHops);
      if (action === 'flap') for (const state of ['down', 'up']) host.ip(`link set eth1 ${state}`);
      void apply();
      for (let turn = 0; turn < turns; turn++) await new Promise(setImmediate);
    }
    const reachable = [...fib.routes].filter(([, { nextHops }]) => nextHops.length > 0);
    const wanted = reachable.map(([prefix, { nextHops }]) => [
      prefix,
      nextHops.map((hop) => hop.interface).join(' '),
    ]);
    const groups = new Set(reachable.map(([, group]) => group));
    const singles = new Set([...groups].flatMap(({ nextHops }) => nextHops));
    await eventually(() => {
      expect(ownRoutes(host)).toEqual(Object.fromEntries(wanted));
      expect(host.ipJson('nexthop')).toHaveLength(groups.size + singles.size);
      expect(dataplane.view()).toMatchObject({ routes: wanted.length, failures: [] });
    });
  }
});
