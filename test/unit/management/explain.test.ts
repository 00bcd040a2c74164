import { expect, test, vi } from 'vitest';
import { renderExplanation } from '../../../src/cli/show/explanation.js';
import { explanationOf } from '../../../src/management/explain/explanation.js';
import { lookUp } from '../../../src/management/explain/lookup.js';
import { readTarget } from '../../../src/management/explain/question.js';
import { tlv } from '../../../src/wire/tlv.js';
import { diamond, locatorConfig } from '../control/rig.js';
import {
  behaviorTlv,
  CODE,
  definition,
  DOWN,
  NO_TRANSIT,
  unnumbered,
} from '../control/topology/advertiser.js';

const INSTALLED = { state: 'installed' };
const STEERED = '2001:db8:9::1';
const explicit = (...segments) => ({ lists: [{ segments, weight: 1 }], algorithm: 0 });
const policy = (fields) => ({ policies: [{ name: 'p', steer: ['2001:db8:9::/64'], ...fields }] });

/** Routers 1 to 5 have a locator and an End SID. Router 5 has no link. */
function fabric(config = {}, change = (rig) => void rig) {
  const rig = diamond({ locators: [locatorConfig()], edge: { interfaces: [], blocks: [] }, ...config });
  rig.node(5);
  for (const n of [1, 2, 3, 4, 5]) {
    rig.locator(n);
    rig.sid(n, `fc00:0:${n}:1::`, behaviorTlv(CODE.endUsd));
  }
  change(rig);
  rig.settle();
  return rig;
}

const decide = (rig, address, state = INSTALLED) =>
  lookUp(rig.decision, address, () => state, rig.decision.settings.current.edge);
const pathsOf = ({ match }) => match.paths.shown.map((names) => names.join(' '));

test("another node's SID is reached by its locator, over every equal path", () => {
  const decision = decide(fabric(), 'fc00:0:4:1::');
  expect(decision).toMatchObject({
    match: { kind: 'locator', prefix: 'fc00:0:4::/48', nodes: ['r4'], algorithm: 0, metric: 2 },
    sids: [{ node: 'r4', behavior: 'End', state: 'valid' }],
  });
  expect(pathsOf(decision)).toEqual(['r1 r2 r4', 'r1 r3 r4']);
  expect(decision.match.nextHops.map((hop) => hop.interface)).toEqual(['to2', 'to3']);
});

test('the SID of a router that has our name is not taken for ours', () => {
  const rig = fabric({}, (rig) => rig.node(4, tlv('nodeName', 'r1')));
  expect(decide(rig, 'fc00:0:4:1::').sids).toMatchObject([{ node: 'r1', sid: 'fc00:0:4:1::' }]);
  expect(decide(rig, 'fc00:0:1:1::').sids).toEqual([]);
});

test('the longest prefix wins, and leads only to its nearest owners', () => {
  const rig = fabric({}, (rig) => {
    rig.prefix(4, '10.0.0.0/8');
    for (const n of [2, 3, 4]) rig.prefix(n, '10.1.0.0/17');
  });
  expect(pathsOf(decide(rig, '10.1.127.255'))).toEqual(['r1 r2', 'r1 r3']);
  expect(decide(rig, '10.1.128.0').match).toMatchObject({ prefix: '10.0.0.0/8', nodes: ['r4'] });
});

test('paths are counted and not listed, also over links that cost nothing', () => {
  const rig = fabric({}, (rig) => {
    for (let n = 10; n < 70; n += 3) {
      for (const added of [n, n + 1, n + 2]) rig.node(added);
      for (const middle of [n, n + 1]) {
        rig.join(n === 10 ? 4 : n - 1, middle);
        rig.join(middle, n + 2);
      }
    }
    rig.node(70);
    rig.link(69, 70, unnumbered(70, 69), tlv('igpMetric', { metric: 0, width: 4 }));
    rig.link(70, 69, unnumbered(69, 70), tlv('igpMetric', { metric: 0, width: 4 }));
    rig.prefix(70, '10.0.0.0/8');
  });
  const { count, shown } = decide(rig, '10.0.0.1').match.paths;
  expect(count).toBe(2 ** 21);
  expect(new Set(shown.map(String)).size).toBe(4);
  expect(shown.map((names) => names.at(-1))).toEqual(Array(4).fill('r70'));
});

test('an answer looks up as many prefixes in a large table as in a small one, and walks none', () => {
  const lookups = (size) => {
    const rig = fabric({}, (rig) => {
      for (let n = 0; n < size; n++) rig.prefix(4, `10.${n >> 8}.${n & 255}.0/24`);
    });
    const destinations = rig.topology.prefixes.byPrefix;
    const [get, keys, values] = ['get', 'keys', 'values'].map((name) => vi.spyOn(destinations, name));
    expect(decide(rig, '10.0.0.1').match.prefix).toBe('10.0.0.0/24');
    expect([...keys.mock.calls, ...values.mock.calls]).toEqual([]);
    return get.mock.calls.length;
  };
  expect(lookups(300)).toBe(lookups(1));
});

test.each([
  ['no advertised link leads from here towards r5', () => {}],
  ['the link from r4 to r5 is one-way: r5 advertises no', (rig) => rig.link(4, 5, unnumbered(5, 4))],
  ['the link from r5 to r4 is one-way: r4 advertises no', (rig) => rig.link(5, 4, unnumbered(4, 5))],
  [
    'the link from r4 (eth7) to r6 is one-way',
    (rig) => [rig.node(6), rig.join(6, 5), rig.link(4, 6, unnumbered(6, 4), tlv('linkName', 'eth7'))],
  ],
  ['the link from r4 to r5 is advertised as down', (rig) => rig.join(4, 5, 1, DOWN)],
  ['r4 is on the way, and has the SPF status no-transit', (rig) => [rig.join(4, 5), rig.node(4, NO_TRANSIT)]],
  ['r5 has the SPF status unreachable', (rig) => [rig.join(4, 5), rig.node(5, DOWN)]],
  [
    'the link from r4 to r5 carries no IPv6',
    (rig) => [rig.link(4, 5, unnumbered(5, 4, [1])), rig.link(5, 4, unnumbered(4, 5, [1]))],
  ],
])('an owner is out of reach because %s', (reason, change) => {
  const { match, passedOver } = decide(fabric({}, change), 'fc00:0:5:1::');
  expect(match).toBeUndefined();
  expect(passedOver).toMatchObject([{ reasonCode: 'no-path', details: [expect.stringContaining(reason)] }]);
});

test('what keeps a flexible algorithm from an owner is named for each way', () => {
  const takesPart = tlv('srAlgorithms', [0, 128]);
  const rig = fabric({ locators: [locatorConfig(), locatorConfig('fc00:80:1::/48', 128)] }, (rig) => {
    for (const n of [1, 4]) rig.node(n, takesPart);
    rig.node(2, takesPart, definition({ metricType: 1 }));
    rig.locator(4, 'fc00:80:4::/48', 128);
  });
  expect(decide(rig, 'fc00:80:4::').passedOver[0].details).toEqual([
    expect.stringContaining('algorithm 128 leaves out the link from r2 to r4'),
    'r3 takes no part in algorithm 128',
  ]);
});

test('an ignored locator and an ignored SID are told beside the default route that takes their packets', () => {
  const rig = fabric({}, (rig) => {
    rig.prefix(2, '::/0');
    rig.locator(4, 'fc00:80:4::/48', 128);
    rig.sid(4, 'fd00::4', behaviorTlv(CODE.end));
  });
  const match = { prefix: '::/0', nodes: ['r2'] };
  expect(decide(rig, 'fc00:80:4::')).toMatchObject({
    match,
    passedOver: [{ prefix: 'fc00:80:4::/48', algorithm: 128, reasonCode: 'unsupported-algorithm' }],
  });
  expect(decide(rig, 'fd00::4')).toMatchObject({ match, sids: [{ reasonCode: 'no-covering-locator' }] });
});

test('our locator drops what is no SID, and a SID that the dataplane refused', () => {
  const rig = fabric();
  const [{ sid }] = rig.decision.fib.sids;
  expect(decide(rig, sid).match).toMatchObject({ kind: 'own-sid', sid: { behavior: 'End' } });
  const match = { kind: 'own-locator', action: 'drop' };
  expect(decide(rig, 'fc00:0:1::99')).toMatchObject({ match, passedOver: [] });
  rig.refused.set(sid, 'the map is full');
  expect(decide(rig, sid)).toMatchObject({
    match,
    passedOver: [{ reason: 'it is not installed: the map is full' }],
  });
});

test("a NEXT-CSID SID's argument is read out, as far as it is known", () => {
  const structure = tlv('sidStructure', { block: 32, node: 16, function: 0, argument: 80 });
  const rig = fabric({ locators: [{ ...locatorConfig(), nextCsid: true }] }, (rig) => {
    for (const n of [2, 4]) rig.sid(n, `fc00:0:${n}::`, behaviorTlv(43), structure);
  });
  expect(decide(rig, 'fc00:0:1:2:4:9::')).toMatchObject({
    match: { kind: 'own-sid', prefix: 'fc00:0:1::/48' },
    shiftedTo: 'fc00:0:2:4:9::',
    argument: { sids: [{ node: 'r2' }, { node: 'r4' }], unknown: 'fc00:0:9::' },
  });
});

test('a policy outranks the route of its prefix, and tells why an earlier path is not the one', () => {
  const rig = fabric(policy({ paths: [explicit('r5'), explicit('r3', 'r4')] }), (rig) =>
    rig.prefix(2, '2001:db8:9::/64'),
  );
  expect(decide(rig, STEERED).match).toMatchObject({
    action: 'encapsulate',
    details: [expect.stringMatching(/^path 1 is not valid: .*no route/)],
    path: {
      number: 2,
      lists: [{ segments: ['fc00:0:3:1::', 'fc00:0:4:1::'], nextHops: [{ interface: 'to3' }] }],
    },
  });
});

test.each([
  ['has no valid path', 'r5', INSTALLED, 'no path is valid'],
  ['is not installed', 'r4', { state: 'failed', reason: 'too deep' }, 'too deep'],
])('a policy that %s drops or gives way, as its fallback says', (_, end, state, text) => {
  const decision = (fallback) =>
    decide(
      fabric(policy({ paths: [explicit(end)], fallback }), (rig) => rig.prefix(2, '::/0')),
      STEERED,
      state,
    );
  const reason = expect.stringContaining(text);
  expect(decision('drop').match).toMatchObject({ policy: 'p', action: 'drop', reason });
  expect(decision('routing')).toMatchObject({
    match: { prefix: '::/0' },
    passedOver: [{ policy: 'p', reason }],
  });
});

test('an address is read as people type it, and a name stands for one', () => {
  const { decision } = fabric(policy({ paths: [explicit('r4')] }));
  const typed = ['FC00:0000:0004:0001:0:0:0:0', ' [fc00:0:4:1::] ', 'fc00:0:4:1::/64', 'R4'];
  for (const text of typed) expect(readTarget(decision, text).address).toBe('fc00:0:4:1::');
  expect(readTarget(decision, 'p').address).toBe('2001:db8:9::');
  for (const [text, complaint] of [
    ['r9', 'the nodes are r1, r2, r3, r4, r5'],
    ['10.0.0.256', 'is not an IPv4 address'],
    ['fc00:::1', 'is not an IPv6 address'],
    ['10.0.0.0/33', 'from 0 to 32'],
    ['fe80::1%eth0', 'has a zone'],
    ['', 'is empty'],
  ])
    expect(() => readTarget(decision, text)).toThrow(complaint);
});

const hop = (n) => ({ interface: `to${n}`, gateway: `fe80::${n}` });
const route = (fields) => ({
  ...{ type: 'unicast', prefix: 'fc00:0:4::/48', protocol: 'sr6', table: 'main', metric: 2080 },
  ...{ nextHops: [hop(3), hop(2)], ...fields },
});

test.each([
  ['agrees', 'forwarded', route({})],
  ['stale', 'forwarded', route({ nextHops: [hop(2)] })],
  ['stale', 'forwarded', route({ prefix: 'fc00:0:4::/56' })],
  ['missing', 'forwarded', route({ prefix: '::/0', protocol: 'ra' })],
  ['missing', 'unrouted', { type: 'none' }],
  ['overridden', 'forwarded', route({ prefix: '::/0', protocol: 'boot', table: '100' })],
  ['overridden', 'dropped', { type: 'prohibit' }],
])('the kernel %s, and the packet is %s, with %j', (agreement, outcome, route) => {
  expect(explanationOf(decide(fabric(), 'fc00:0:4:1::'), { route })).toMatchObject({
    outcome,
    kernel: { agreement },
  });
});

test('the text gives both the locator that is cut off and the route that is taken, with names escaped', () => {
  const rig = fabric({}, (rig) => {
    rig.prefix(4, '::/0');
    rig.link(4, 5, unnumbered(5, 4), tlv('linkName', 'eth\x1b'));
  });
  const explanation = explanationOf(decide(rig, 'fc00:0:5:1::'), { route: route({ prefix: '::/0' }) });
  expect(renderExplanation(explanation).split('\n')).toEqual([
    'r1 forwards fc00:0:5:1:: to r4.',
    '  Not used:  locator fc00:0:5::/48 of r5, algorithm 0',
    '             - SPF found no path to a node that originates it',
    '             - the link from r4 (eth\\x1b) to r5 is one-way: r5 advertises no matching link that is up',
    '  Match:     prefix ::/0 of r4, algorithm 0',
    '  SID:       fc00:0:5:1:: is End (usd) of r5',
    '  Paths:     2 of equal cost, metric 2',
    '             r1 > r2 > r4',
    '             r1 > r3 > r4',
    '  Next hops: fe80::2 on to2',
    '             fe80::3 on to3',
    '  Back end:  the kernel (a plain route)',
    "  Kernel:    agrees: it has sr6's route ::/0, with these next hops",
  ]);
});
