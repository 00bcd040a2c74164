import { describe, expect, test } from 'vitest';
import { renderView } from '../../../../src/cli/show/render.js';
import { parseConfig } from '../../../../src/config/parse.js';
import { elect, rulesOf } from '../../../../src/control/spf/algorithms.js';
import { algorithmsView } from '../../../../src/management/views/algorithms.js';
import { locatorsView } from '../../../../src/management/views/routes.js';
import { sidsView } from '../../../../src/management/views/sids.js';
import { spfView } from '../../../../src/management/views/topics.js';
import { teToTlvs } from '../../../../src/wire/te.js';
import { tlv } from '../../../../src/wire/tlv.js';
import { diamond, locatorConfig } from '../rig.js';
import { Advertiser, definition, DOWN, identity, igpMetric, unnumbered } from '../topology/advertiser.js';

const DELAY = { metricType: 1 };
const TE = { metricType: 2 };
const raw = (type, ...bytes) => ({ type, name: 'unknown', value: Buffer.from(bytes) }) as const;
const delays = (delay, minDelay = delay) => teToTlvs({ delay, minDelay, maxDelay: delay });

describe('election', () => {
  test('the highest priority wins, and then the numerically highest router id', () => {
    const network = new Advertiser();
    const owner = () => elect(network.topology, 128)?.owner.label;
    network.node(10, definition());
    network.node(9, definition());
    network.node(11, definition({ algorithm: 129, priority: 255 }));
    expect(owner()).toBe('r10');
    network.node(2, definition({ priority: 129 }));
    expect(owner()).toBe('r2');
    network.node(2, definition({ priority: 129 }), DOWN);
    expect(owner()).toBe('r10');
  });

  test.each([
    ['definition-repeats-sub-tlv', definition(TE, tlv('excludeAny', [1]), tlv('excludeAny', [2]))],
    ['definition-malformed', definition(TE, raw(1040, 1, 2, 3))],
    ['definition-not-flexible', definition({ ...TE, algorithm: 127 })],
  ])('a definition does not stand if %s', (reason, faulty) => {
    const network = new Advertiser();
    network.node(1, definition(DELAY));
    network.node(2, faulty);
    expect(rulesOf(network.topology, 128)?.metricType).toBe('delay');
    expect(network.topology.node(identity(2)).attributes.ignoredTlvs).toEqual([reason]);
  });

  test("a node's first definition counts", () => {
    const network = new Advertiser();
    network.node(1, definition(DELAY), definition({ ...TE, priority: 255 }));
    expect(rulesOf(network.topology, 128)?.metricType).toBe('delay');
  });

  test.each([
    ['metric type 3', definition({ metricType: 3 })],
    ['calculation type 2', definition({ calculationType: 2 })],
    ['flag 1', definition({}, tlv('flexAlgoFlags', [0xc000_0000]))],
    ['flag 32', definition({}, tlv('flexAlgoFlags', [0, 0x8000_0000]))],
    ['sub-TLV 1046', definition({}, raw(1046, 2, 9))],
    ['sub-TLV 4000', definition({}, raw(4000))],
  ])('a definition with %s wins, and cannot be honoured', (part, unsupported) => {
    const network = new Advertiser();
    network.node(1, definition());
    network.node(2, unsupported);
    expect(elect(network.topology, 128)?.definition.unsupported).toBe(part);
    expect(rulesOf(network.topology, 128)).toBeUndefined();
  });
});

test.each([
  ['an excluded colour prunes', definition({}, tlv('excludeAny', [0, 1])), { colors: [1, 32] }, undefined],
  ['another colour does not prune', definition({}, tlv('excludeAny', [0, 1])), { colors: [0] }, 7],
  ['an excluded SRLG prunes', definition({}, tlv('excludeSrlgs', [5, 6])), { srlgs: [6] }, undefined],
  ['include-any prunes a bare link', definition({}, tlv('includeAny', [6])), {}, undefined],
  ['include-any needs one colour', definition({}, tlv('includeAny', [6])), { colors: [2] }, 7],
  ['include-all needs each colour', definition({}, tlv('includeAll', [6])), { colors: [2] }, undefined],
  ['include-all allows more', definition({}, tlv('includeAll', [6])), { colors: [1, 2, 3] }, 7],
  ['the M flag changes nothing', definition({}, tlv('flexAlgoFlags', [0x8000_0000])), {}, 7],
  ['the TE metric is used', definition(TE), { metric: 3 }, 3],
  ['the IGP metric is no stand-in', definition(TE), {}, undefined],
  ['delay is the minimum', definition(DELAY), { delay: 50, minDelay: 40, maxDelay: 60 }, 40],
  ['the average delay is no stand-in', definition(DELAY), { delay: 50 }, undefined],
  ['no link is free', definition(DELAY), { minDelay: 0, maxDelay: 0 }, 1],
])('pruning: %s', (_, defined, te, metric) => {
  const network = new Advertiser();
  network.node(1, defined);
  network.link(1, 2, unnumbered(2, 1), igpMetric(7), ...teToTlvs(te));
  const [[link]] = network.topology.node(identity(1)).links.values();
  expect(rulesOf(network.topology, 128).metricOf(link)).toBe(metric);
});

describe('a change', () => {
  const listing = tlv('srAlgorithms', [0, 1, 128, 129]);
  const definitions = [definition(DELAY), definition({ algorithm: 129 }, tlv('excludeAny', [1]))];
  const relink = (rig, ...tlvs) => rig.link(2, 4, unnumbered(4, 2), ...tlvs);

  test.each([
    ['of the minimum delay', (rig) => relink(rig, ...delays(100, 90)), [[128]]],
    ['of an excluded colour', (rig) => relink(rig, ...delays(100), ...teToTlvs({ colors: [0] })), [[129]]],
    ['of the IGP metric', (rig) => relink(rig, ...delays(100), igpMetric(5)), [[0, 1, 129]]],
    [
      'of unused attributes',
      (rig) => relink(rig, ...delays(200, 100), ...teToTlvs({ colors: [1], loss: 1 })),
      [],
    ],
    ['of a link that one prunes', (rig) => rig.link(3, 4, unnumbered(4, 3), DOWN), [[0, 1, 129]]],
    ['of an adjacency that one prunes', (rig) => rig.lose('to3'), [[0, 1, 129]]],
    ['of who takes part', (rig) => rig.node(3, tlv('srAlgorithms', [0, 128, 129, 130])), [[1]]],
    ['of the winning definition', (rig) => rig.node(4, listing, definition(TE), definitions[1]), [[128]]],
    ['of a losing definition', (rig) => rig.node(2, listing, definition(TE)), []],
  ])('%s computes only the algorithms that it touches', (_, change, runs) => {
    const rig = diamond({ locators: [1, 128, 129].map((id) => locatorConfig(`fc00:${id}:1::/48`, id)) });
    for (const n of [1, 2, 3]) rig.node(n, listing);
    rig.node(4, listing, ...definitions);
    relink(rig, ...delays(100));
    rig.settle();
    const before = spfView(rig.decision).runs;
    change(rig);
    rig.settle();
    const { log } = spfView(rig.decision);
    expect(log.slice(before).map(({ algorithms }) => algorithms)).toEqual(runs);
  });
});

test('a router leaves an algorithm while it cannot honour the definition, and says why', () => {
  const rig = diamond({ locators: [locatorConfig('fc00:80:1::/48', 128)] });
  const listing = tlv('srAlgorithms', [0, 128]);
  for (const n of [1, 3, 4]) rig.node(n, listing, definition({}, tlv('excludeAny', [8])));
  rig.locator(4, 'fc00:80:4::/48', 128);
  rig.settle();
  const sids = rig.decision.fib.sids.map(({ sid }) => sid);
  expect(renderView('algorithms', algorithmsView(rig.decision))).toMatch(
    /128 +yes +igp +exclude-colors 3 +r4 +128 +r1, r3, r4/,
  );

  rig.node(2, definition({ metricType: 9, priority: 200 }));
  rig.settle();
  const reason = expect.stringContaining('the definition of r2 has metric type 9');
  expect(rig.decision.fib).toMatchObject({ sids: [], locators: ['fc00:80:1::/48'] });
  expect(rig.kernel.size).toBe(0);
  expect(algorithmsView(rig.decision)[1]).toMatchObject({ participating: false, reason });
  expect(sidsView(rig.decision)).toMatchObject(sids.map(() => ({ state: 'failed', reason })));
  expect(locatorsView(rig.decision)).toMatchObject([
    { node: 'r1', state: 'withdrawn', reason },
    { node: 'r4', state: 'ignored', reason },
  ]);

  // Its Node NLRI stays, as a dead router's does for a while.
  rig.link(1, 2, unnumbered(2, 1), DOWN);
  rig.link(4, 2, unnumbered(2, 4), DOWN);
  rig.settle();
  expect(rig.via('fc00:80:4::/48')).toEqual(['to3']);
  expect(rig.decision.fib.sids.map(({ sid }) => sid)).toEqual(sids);
});

test.each([
  [[{ id: 1 }], /algorithms\[0\]\.id: .*128 to 255/],
  [[{ id: 128 }, { id: 128 }], /algorithms\[1\]\.id: 128 is already used/],
  [[{ id: 128, metric: 'hops' }], /one of igp, te, delay/],
  [[{ id: 128, 'exclude-colors': [3], 'include-all-colors': [2, 3] }], /color 3 is also excluded/],
  [[{ id: 128, 'exclude-colors': [3], 'include-any-colors': [3] }], /each of these is also excluded/],
])('the configuration %j is refused', (algorithms, message) => {
  expect(() => parseConfig(JSON.stringify({ router: identity(1), algorithms }), 'r1')).toThrow(message);
});
