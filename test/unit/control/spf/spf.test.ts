import fc from 'fast-check';
import { expect, test } from 'vitest';
import { renderSpf } from '../../../../src/cli/show/routing.js';
import { locatorsView } from '../../../../src/management/views/routes.js';
import { spfView } from '../../../../src/management/views/topics.js';
import { tlv } from '../../../../src/wire/tlv.js';
import { diamond, locatorConfig, Rig } from '../rig.js';
import {
  definition,
  DOWN,
  identity,
  igpMetric,
  NO_TRANSIT,
  numbered,
  unnumbered,
} from '../topology/advertiser.js';

const V6 = '2001:db8:4::/64';
const V4 = '198.51.100.0/24';
const NODES = [1, 2, 3, 4, 5, 6, 7];

/** Walks every loop-free path from router 1. */
function bruteForce(links: Map<string, number>, status: Map<number, string>, origins: Map<number, number>) {
  const found: { cost: number; hop: string }[] = [];
  const walk = (path: number[], cost: number) => {
    const at = path.at(-1)!;
    if (status.get(at) === 'unreachable') return;
    if (origins.has(at)) found.push({ cost: cost + origins.get(at)!, hop: `to${path[1]}` });
    if (status.get(at) === 'no-transit' && at !== 1) return;
    for (const next of NODES.filter((n) => !path.includes(n))) {
      const metric = links.get(`${at} ${next}`);
      if (metric !== undefined && links.has(`${next} ${at}`)) walk([...path, next], cost + metric);
    }
  };
  walk([1], 0);
  const lowest = Math.min(...found.map(({ cost }) => cost));
  const hops = new Set(found.filter(({ cost }) => cost === lowest).map(({ hop }) => hop));
  return hops.size > 0 ? [...hops].sort() : undefined;
}

test('routes equal brute force through random changes, with zero, huge and asymmetric metrics', () => {
  const node = fc.constantFrom(...NODES);
  const metric = fc.constantFrom(0, 0, 1, 1, 1, 2, 3, 0xffffffff);
  const change = fc.oneof(
    { weight: 6, arbitrary: fc.tuple(fc.constant('link'), node, node, metric, metric) },
    fc.tuple(fc.constantFrom('down', 'withdrawn'), node, node),
    fc.tuple(fc.constantFrom('transit', 'transit', 'no-transit', 'unreachable'), node),
    fc.tuple(fc.constant('anycast'), fc.constantFrom(...NODES.slice(1)), metric),
  );
  const property = fc.property(fc.array(change, { minLength: 25, maxLength: 40 }), (changes) => {
    const rig = new Rig();
    const [links, status, anycast] = [new Map(), new Map(), new Map()];
    for (const n of NODES) rig.node(n);
    for (const n of NODES.slice(1)) {
      rig.adjacent(n);
      rig.prefix(n, `2001:db8:${n}::/64`);
    }
    for (const [kind, a, b, there, back] of changes) {
      if (kind === 'link') {
        rig.link(a, b, unnumbered(b, a), igpMetric(there));
        rig.link(b, a, unnumbered(a, b), igpMetric(back));
        links.set(`${a} ${b}`, there).set(`${b} ${a}`, back);
      } else if (kind === 'down' || kind === 'withdrawn') {
        if (kind === 'down') rig.link(a, b, unnumbered(b, a), DOWN);
        else rig.link(a, b, unnumbered(b, a))();
        links.delete(`${a} ${b}`);
      } else if (kind === 'anycast') {
        rig.prefix(a, V4, tlv('prefixMetric', b));
        anycast.set(a, b);
      } else {
        rig.node(a, ...{ transit: [], 'no-transit': [NO_TRANSIT], unreachable: [DOWN] }[kind]);
        status.set(a, kind);
      }
      rig.settle();
      expect([rig.via(V4), ...NODES.slice(1).map((n) => rig.via(`2001:db8:${n}::/64`))]).toEqual(
        [anycast, ...NODES.slice(1).map((n) => new Map([[n, 0]]))].map((origins) =>
          bruteForce(links, status, origins),
        ),
      );
    }
  });
  fc.assert(property, { seed: 9815, numRuns: 60 });
});

test('ECMP spans more than 32 next hops', () => {
  const rig = new Rig();
  rig.node(1);
  rig.node(100);
  for (let n = 2; n < 72; n++) {
    rig.node(n);
    rig.join(1, n);
    rig.join(n, 100, n === 40 ? 2 : 1);
  }
  rig.prefix(100, V6);
  rig.settle();
  expect(rig.via(V6)).toHaveLength(69);
  expect(rig.via(V6)).not.toContain('to40');
});

function pair() {
  const rig = new Rig();
  rig.node(1);
  rig.node(2);
  rig.prefix(2, V4);
  rig.prefix(2, V6);
  const outcome = () => {
    rig.settle();
    const gateways = (prefix: string) =>
      rig.decision.rib.main.routes.get(prefix)!.nextHops.map((hop) => hop.gateway);
    return { ipv4: gateways(V4), ipv6: gateways(V6), runs: spfView(rig.decision).log.at(-1)!.dijkstraRuns };
  };
  return { rig, outcome };
}

test('a link numbered in IPv4 carries IPv6 once it has a second NLRI, and then one run serves both', () => {
  const { rig, outcome } = pair();
  rig.link(1, 2, numbered('10.1.0.1', '10.1.0.2'));
  rig.link(2, 1, numbered('10.1.0.2', '10.1.0.1'));
  rig.adjacent(2, { numbered: { local: '10.1.0.1', neighbor: '10.1.0.2' } });
  expect(outcome()).toEqual({ ipv4: ['10.1.0.2'], ipv6: [], runs: 2 });
  rig.link(1, 2, unnumbered(2, 1, [2]));
  rig.link(2, 1, unnumbered(1, 2, [2]));
  expect(outcome()).toEqual({ ipv4: ['10.1.0.2'], ipv6: ['fe80::2'], runs: 1 });
});

test('parallel links, numbered in IPv6 or not at all, are each a next hop for both families', () => {
  const { rig, outcome } = pair();
  rig.join(1, 2);
  rig.link(1, 2, numbered('fd00::1', 'fd00::2'));
  rig.link(2, 1, numbered('fd00::2', 'fd00::1'));
  const ends = { local: 'fd00::1', neighbor: 'fd00::2' };
  rig.adjacent(2, { interface: 'second', localId: 9, numbered: ends, ipv6Gateway: 'fd00::2' });
  expect(outcome()).toEqual({ ipv4: ['fd00::2', 'fe80::2'], ipv6: ['fd00::2', 'fe80::2'], runs: 1 });
  rig.link(2, 1, unnumbered(1, 2), DOWN);
  expect(outcome().ipv6).toEqual(['fd00::2']);
});

test('a locator is routed only in a supported algorithm, over the nodes that list it', () => {
  const rig = diamond({ locators: [locatorConfig('fc00:80:1::/48', 128)] });
  for (const n of [1, 3, 4]) rig.node(n, tlv('srAlgorithms', [0, 128, 129]), definition());
  rig.locator(4);
  rig.locator(4, 'fc00:80:4::/48', 128);
  rig.locator(4, 'fc00:81:4::/48', 129);
  rig.settle();
  expect(Object.fromEntries(rig.kernel)).toEqual({
    'fc00:0:4::/48': ['to2', 'to3'],
    'fc00:80:4::/48': ['to3'],
  });
  expect(locatorsView(rig.decision)).toMatchObject([
    { node: 'r4', state: 'active', metric: 2 },
    { state: 'active', algorithm: 128 },
    { state: 'ignored', reasonCode: 'unsupported-algorithm' },
  ]);
});

test('a node is reachable only once SPF has found a path to it', () => {
  const rig = diamond();
  rig.node(5);
  expect(rig.decision.isReachable(identity(4))).toBe(false);
  rig.settle();
  expect([1, 4, 5].map((n) => rig.decision.isReachable(identity(n)))).toEqual([true, true, false]);
});

test('SPF backs off as RFC 8405 says, and logs each run', () => {
  const rig = diamond();
  rig.settle();
  const start = rig.clock.now();
  [0, 10, 100, 600, 20_000].forEach((time, index) => {
    rig.clock.advance(start + time - rig.clock.now());
    rig.link(2, 4, unnumbered(4, 2), igpMetric(2 + index));
  });
  expect(spfView(rig.decision)).toMatchObject({
    state: 'short-wait',
    timeToLearnLeft: 500,
    holdDownLeft: 10_000,
    nextRunAt: start + 20_050,
  });
  rig.settle();
  const { log, state } = spfView(rig.decision);
  expect(log.slice(1).map((run) => [run.startedAt - start, run.triggers])).toEqual([
    [50, 2],
    [300, 1],
    [5600, 1],
    [20_050, 1],
  ]);
  expect([state, log[1].trigger]).toEqual(['quiet', 'link from r2 to r4']);
});

test('the SPF log shows its times and timers, and tells parallel links apart', () => {
  const rig = diamond();
  rig.link(2, 4, numbered('2001:db8::2', '2001:db8::4'));
  rig.link(4, 2, numbered('2001:db8::4', '2001:db8::2'));
  rig.settle();
  const start = rig.clock.now();
  for (const metric of [2, 3]) rig.link(2, 4, unnumbered(4, 2), igpMetric(metric));
  rig.link(2, 4, numbered('2001:db8::2', '2001:db8::4'), igpMetric(2));
  rig.clock.advance(100);
  for (let metric = 0; metric < 10; metric++) rig.node(10 + metric);
  rig.clock.advance(20);

  const view = spfView(rig.decision);
  expect(view.log.at(-1).causes.map(({ nlri }) => JSON.stringify(nlri))).toEqual([
    expect.stringContaining('{"local":4,"remote":2}'),
    expect.stringContaining('"2001:db8::4"'),
  ]);
  const at = (offset: number) =>
    new Date(start + offset).toLocaleTimeString('en-GB', { timeStyle: 'medium' }) +
    (((start + offset) % 1000) / 1000).toFixed(3).slice(1);
  const lines = renderSpf(view, rig.clock.now()).replace(/ +/g, ' ').split('\n');
  expect(lines).toEqual(
    expect.arrayContaining([
      `Last trigger: ${at(100)}, 0s ago`,
      `Last run: ${at(50)}, 0s ago`,
      `Next run: ${at(300)}, in 180ms`,
      'Time to learn: 500ms, 380ms left',
      'Hold-down: 10s, 9.98s left',
      `0s ago ${at(50)} ${at(50)} ${at(50)} 50ms 0ms 0 3 link from r2 to r4 (id 4 to 2)`,
      ' link from r2 to r4 (2001:db8::2 to 2001:db8::4)',
    ]),
  );
  rig.settle();
  expect(spfView(rig.decision).log.at(-1)).toMatchObject({ triggers: 10, causes: { length: 5 } });
});

test('the log calls a node that has gone by its name', () => {
  const rig = diamond();
  const withdraw = rig.node(4);
  rig.settle();
  withdraw();
  rig.settle();
  expect(spfView(rig.decision).log.at(-1).trigger).toBe('node r4');
});
