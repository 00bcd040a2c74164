import fc from 'fast-check';
import { expect, test } from 'vitest';
import { eventually } from '../../support/namespace.js';
import { ETH1, ETH2, kernel, openDataplane, ownRoutes, twoLinks, watch } from './rig.js';

const A = '2001:db8:a::/48';
const B = '2001:db8:b::/48';
const V4 = '198.51.100.0/24';
const SINGLE_V4 = '203.0.113.0/24';
const BOTH = 'eth1 eth2';
const WHOLE = { [A]: BOTH, [V4]: BOTH, [B]: 'eth1', [SINGLE_V4]: 'eth1' };
const PLAIN = { kernel: kernel({ nextHopObjects: false }), prefixes: ['2001:db8:ff::1/128', '192.0.2.1/32'] };

async function start(host) {
  const rig = await openDataplane(host, PLAIN);
  rig.fib.add([A], ETH1, ETH2);
  rig.fib.add([V4], ETH2, ETH1);
  rig.fib.add([B], ETH1);
  rig.fib.add([SINGLE_V4], ETH1);
  await rig.apply();
  return rig;
}

async function setUp() {
  const links = twoLinks();
  for (const prefix of PLAIN.prefixes) links.host.ip(`address add ${prefix} dev lo`);
  return { ...links, ...(await start(links.host)) };
}

test('routes list their own next hops, and a restart writes none of them', async () => {
  const { host, dataplane } = await setUp();
  expect([ownRoutes(host), host.ipJson('nexthop')]).toEqual([WHOLE, []]);
  expect(host.ipJson(`route show ${V4}`)[0].nexthops.map(({ via }) => via.host)).toEqual([
    'fe80::1',
    'fe80::2',
  ]);
  expect(dataplane.view()).toMatchObject({ nextHopObjects: false, routes: 4, groups: 0, failures: [] });
  await dataplane.close({ keepForwarding: true });
  const events = await watch(host);
  const next = await start(host);
  expect((await events()).filter((line) => line.includes('metric 2080'))).toEqual([]);
  await next.dataplane.close();
  expect(ownRoutes(host)).toEqual({});
});

test('a next hop leaves with its carrier, and returns however short the flap', async () => {
  const { host, neighbor, dataplane } = await setUp();
  neighbor.ip('link set eth1 down');
  await eventually(() => expect(ownRoutes(host)).toEqual({ [A]: 'eth2', [V4]: 'eth2' }));
  expect(dataplane.view().failures).toMatchObject([{ entry: 'via fe80::1 dev eth1' }]);
  neighbor.ip('link set eth1 up');
  await eventually(() => expect(ownRoutes(host)).toEqual(WHOLE));

  // These calls block the event loop, so the monitor never shows what is in between.
  const deeds = [
    () => host.batch(['link set eth1 down', 'link set eth1 up']),
    () => host.batch(['address add 10.0.0.1/24 dev eth1', 'address del 10.0.0.1/24 dev eth1']),
    () => host.ip(`route del ${A} via fe80::2 dev eth2`),
    () => host.ip(`route del ${V4}`),
    () => host.ip(`route replace ${A} via fe80::9 dev eth2 metric 2080 proto 80`),
    () => (host.ip('link del eth1'), host.connect('eth1', neighbor, 'eth1')),
  ];
  for (const deed of deeds) {
    deed();
    expect(ownRoutes(host), String(deed)).not.toEqual(WHOLE);
    await eventually(() => expect(ownRoutes(host), String(deed)).toEqual(WHOLE), 20_000);
  }
  await eventually(() => expect(dataplane.view()).toMatchObject({ routes: 4, failures: [] }));
});

test('the kernel ends up equal to the FIB after random changes, moves and flaps that overlap the work', async () => {
  const { host, fib, apply, dataplane } = await setUp();
  const steps = fc.record({
    action: fc.constantFrom('add', 'add', 'remove', 'repath', 'move', 'move', 'flap'),
    prefixes: fc.oneof(fc.subarray([A, B], { minLength: 1 }), fc.subarray([V4, SINGLE_V4], { minLength: 1 })),
    nextHops: fc.subarray([ETH1, ETH2]),
    settings: fc.record({
      protocol: fc.constantFrom(80, 81),
      metric: fc.constantFrom(100, 2080),
      nextHopObjects: fc.boolean(),
    }),
    turns: fc.nat(8),
  });
  let wanted = PLAIN.kernel;
  for (const round of fc.sample(fc.array(steps, { minLength: 8, maxLength: 8 }), { seed: 80, numRuns: 15 })) {
    for (const { action, prefixes, nextHops, settings, turns } of round) {
      const group = fib.routes.get(prefixes[0]);
      if (action === 'add') fib.add(prefixes, ...nextHops);
      if (action === 'remove') fib.remove(prefixes[0]);
      if (action === 'repath' && group) fib.repath(group, ...nextHops);
      if (action === 'move') dataplane.reconfigure({ ...PLAIN, kernel: (wanted = settings) });
      if (action === 'flap') host.batch(['link set eth1 down', 'link set eth1 up']);
      void apply();
      for (let turn = 0; turn < turns; turn++) await new Promise(setImmediate);
    }
    const routes = [...fib.routes]
      .filter(([, { nextHops }]) => nextHops.length > 0)
      .map(([prefix, { nextHops }]) => [
        prefix,
        nextHops
          .map((hop) => hop.interface)
          .sort()
          .join(' '),
      ]);
    await eventually(() => {
      expect(ownRoutes(host, wanted.protocol)).toEqual(Object.fromEntries(routes));
      const all = ['-4', '-6']
        .flatMap((family) => host.ipJson(`${family} route`))
        .filter(({ protocol }) => protocol !== 'kernel');
      expect(all.map(({ metric, nhid }) => [metric, nhid !== undefined])).toEqual(
        routes.map(() => [wanted.metric, wanted.nextHopObjects]),
      );
      const protocols = new Set(host.ipJson('nexthop').map(({ protocol }) => Number(protocol)));
      expect([...protocols]).toEqual(wanted.nextHopObjects && routes.length > 0 ? [wanted.protocol] : []);
      expect(dataplane.view()).toMatchObject({ routes: routes.length, failures: [] });
    }, 20_000);
  }
});
