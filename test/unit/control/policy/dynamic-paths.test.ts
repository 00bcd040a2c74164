import { expect, test } from 'vitest';
import { queryPath } from '../../../../src/management/views/policies.js';
import { spfView } from '../../../../src/management/views/topics.js';
import { tlv } from '../../../../src/wire/tlv.js';
import { encapsulationsOf } from '../rig.js';
import { behaviorTlv, NO_TRANSIT } from '../topology/advertiser.js';
import { endSid, endXSid, msdTlv, TeFabric } from './te-fabric.js';

const GBPS = 1e9;

/** 1-2-4 and 1-3-4 cost the same. The way by 2 is quick but red and lossy; the way by 3 is wide. */
function square(paths: object[], { policy = {}, routers = {}, host = {} } = {}) {
  const fabric = new TeFabric({ to: 'r4', paths, ...policy }, host);
  for (const n of [1, 2, 3, 4]) fabric.router(n, routers[n]);
  const quick = { delay: 100, te: 5, colors: [1], srlgs: [7], loss: 0.1, bandwidth: 10 * GBPS };
  const wide = { delay: 300, te: 1, colors: [2], bandwidth: 25 * GBPS };
  const cables = [
    fabric.cable(1, 2, quick),
    fabric.cable(2, 4, quick),
    fabric.cable(1, 3, wide),
    fabric.cable(3, 4, wide),
  ];
  return Object.assign(fabric, { sides: cables, quick, wide });
}

const BY_2 = [endSid(2), endSid(4)];
const BY_3 = [endSid(3), endSid(4)];

test.each([
  [{}, [endSid(4)]],
  [{ 'max-delay': '600us' }, [endSid(4)]],
  [{ minimize: 'delay' }, BY_2],
  [{ minimize: 'te' }, BY_3],
  [{ minimize: 'delay', 'exclude-colors': ['red'] }, BY_3],
  [{ minimize: 'delay', 'exclude-srlgs': [7] }, BY_3],
  [{ 'include-any-colors': ['red', 5] }, BY_2],
  [{ 'include-all-colors': [2] }, BY_3],
  [{ 'min-bandwidth': '25Gbps' }, BY_3],
  [{ minimize: 'te', 'max-delay': '599us' }, BY_2],
  [{ minimize: 'delay', 'max-loss': '0.15%' }, BY_3],
  [{ minimize: 'delay', 'max-loss': '0.2%' }, BY_2],
  [{ avoid: ['r2'] }, BY_3],
  [{ visit: ['10.0.0.2'] }, BY_2],
])('%j gives the shortest list that holds on every branch', (path, segments) => {
  expect(square([path]).policy.segments).toEqual(segments);
});

test.each([
  [{ 'exclude-colors': [1, 2], 'exclude-srlgs': [9] }, 'no path to r4 meets exclude-colors: 1, 2'],
  [{ 'exclude-srlgs': [7], avoid: ['r3'] }, 'no path to r4 meets exclude-srlgs: 7 together with avoid: r3'],
  [{ 'exclude-colors': [1], visit: ['r2'] }, 'no path to r4 meets exclude-colors: 1 together with visit: r2'],
  [{ 'min-bandwidth': '40Gbps' }, /^no path to r4 meets min-bandwidth: 40 ?Gbps$/],
  [{ 'max-delay': '150us' }, /^no path meets max-delay: 150 ?us; the lowest delay is 200 ?us$/],
  [{ avoid: ['r3'], 'max-loss': '0.1%' }, /max-loss: 0.1%; the lowest loss is 0.199/],
  [{ 'max-delay': '200us', 'max-loss': '0%' }, 'both max-delay and max-loss'],
  [{ visit: ['r9'] }, 'no node is known as r9'],
  [{ algorithm: 128 }, 'algorithm 128 has no definition'],
  [{ algorithm: 1 }, 'r1 takes no part in algorithm 1'],
])('%j is impossible, and says why', (path, reason) => {
  const { state, paths } = square([path]).policy;
  expect(state).toBe('down');
  expect(paths[0].reason).toMatch(reason);
});

test('the metrics and links are those of the worst of all branches', () => {
  const [list] = square([{}]).policy.paths[0].lists;
  expect(list.metrics).toMatchObject({
    hops: 2,
    igp: 2,
    te: 10,
    delay: 600,
    loss: expect.closeTo(0.2, 3),
    bandwidth: 10 * GBPS,
  });
  expect(list.links.map(({ from, to }) => `${from}-${to}`).sort()).toEqual([
    'r1-r2',
    'r1-r3',
    'r2-r4',
    'r3-r4',
  ]);
});

test('one of two parallel links is picked by its End.X SID, which also leads to its node', () => {
  const fabric = new TeFabric({ to: 'r3', paths: [{ 'avoid-anomalous': true }] });
  for (const n of [1, 2, 3]) fabric.router(n);
  fabric.cable(1, 2);
  fabric.cable(2, 3, { delay: 5, anomalous: ['delay'] });
  const sound = fabric.cable(2, 3);
  expect(fabric.policy.segments).toEqual([endXSid(2, sound.id), endSid(3)]);
  sound.set({ sids: false });
  expect(fabric.policy.paths[0].reason).toMatch('lack the End or End.X SIDs');
});

test('no path goes through a node that carries no transit', () => {
  const fabric = square([{ minimize: 'delay' }], { routers: { 2: { attributes: [NO_TRANSIT] } } });
  expect(fabric.policy.segments).toEqual([endSid(4)]);
  expect(fabric.policy.paths[0].metrics.delay).toBe(600);
});

test.each([
  ['our H.Encaps', { host: { encaps: 1 } }, 'r1 has a Maximum H.Encaps MSD of 1'],
  ["the last node's End D", { routers: { 4: { msd: { decap: 1 } } } }, 'r4 has a Maximum End D MSD of 1'],
])('a list that is too long for %s is refused', (_, options, reason) => {
  expect(square([{ avoid: ['r3'] }], options).policy.paths[0].reason).toBe(
    `the path needs 2 segments, and ${reason}`,
  );
  expect(square([{ segments: ['r2'] }], options).policy.paths[0].reason).toBe(
    `the path needs 2 segments, and ${reason}`,
  );
});

test('reduced encapsulation leaves one SID out of what the last node must take', () => {
  const options = { routers: { 4: { msd: { decap: 1 } } }, policy: { encapsulation: 'reduced' } };
  expect(square([{ avoid: ['r3'] }], options).policy.segments).toEqual(BY_2);
});

test.each([
  ['Segments Left', { msd: { left: 0 } }],
  ['End Pop', { msd: { pop: 1 }, code: 29 }],
])('a node whose %s is too low is steered past by another SID', (_, router) => {
  const [first] = square([{ avoid: ['r3'] }], { routers: { 2: router } }).policy.segments;
  expect(first).not.toBe(endSid(2));
  expect(first).toMatch(/^fc00:0:[12]:10[12]::$/);
});

test("a link's MSD takes precedence over its node's", () => {
  const fabric = square([{ avoid: ['r3'] }]);
  fabric.sides[1].set({ ...fabric.quick, attributes: [msdTlv('linkMsd', { decap: 1 })] });
  expect(fabric.policy.paths[0].reason).toMatch('r4 has a Maximum End D MSD of 1');
});

test('NEXT-CSID SIDs are preferred, and count as the one entry that they share', () => {
  const fabric = square([{ visit: ['r2', 'r3'] }], { host: { encaps: 1 } });
  for (const n of [2, 3, 4]) {
    fabric.sid(
      n,
      `fc00:0:${n}::`,
      behaviorTlv(47),
      tlv('sidStructure', { block: 32, node: 16, function: 0, argument: 80 }),
    );
  }
  expect(fabric.policy.segments).toEqual(['fc00:0:2:3:4::']);
});

test('the path follows the attributes that it uses, and others compute nothing', () => {
  const fabric = square([{ minimize: 'delay' }]);
  expect(fabric.policy.segments).toEqual(BY_2);
  const { runs, pathComputations } = spfView(fabric.decision);
  fabric.sides[0].set({ ...fabric.quick, te: 9, utilizedBandwidth: GBPS, colors: [] });
  expect(fabric.policy.paths[0].metrics.te).toBe(14);
  expect(spfView(fabric.decision)).toMatchObject({ runs, pathComputations });

  fabric.sides[0].set({ ...fabric.quick, delay: 900 });
  expect(fabric.policy.segments).toEqual(BY_3);
  expect(spfView(fabric.decision)).toMatchObject({ runs, pathComputations: pathComputations + 1 });
});

test.each([
  ['routing', []],
  ['drop', [{ lists: [] }]],
])('with no valid path the fallback is %s', (fallback, encapsulations) => {
  const fabric = square([{ avoid: ['r3'] }], { policy: { fallback } });
  fabric.sides[1].cut();
  expect(fabric.policy.state).toBe('down');
  expect(fabric.decision.fib.encapsulations).toMatchObject(encapsulations);
});

test('weighted lists share the traffic, and one that fails leaves it to the others', () => {
  const lists = [{ segments: [{ from: 'r2', to: 'r4' }], weight: 3 }, { segments: ['r3'] }];
  const fabric = square([{ 'segment-lists': lists }]);
  const pushed = () => fabric.policy && encapsulationsOf(fabric)[0].lists;
  const second = { id: '1.2', segments: BY_3, weight: 1 };
  expect(pushed()).toEqual([{ id: '1.1', segments: [endXSid(2, 2), endSid(4)], weight: 3 }, second]);
  fabric.sides[1].cut();
  expect(pushed()).toEqual([second]);
  expect(fabric.policy.paths[0].lists[0].reason).toBe('there is no working link from r2 to r4');
});

test('a link is named by its interface where there are several', () => {
  const fabric = square([{ segments: [{ from: 'r2', to: 'r4', interface: 'eth5' }] }]);
  expect(fabric.policy.paths[0].reason).toBe('there is no working link from r2 to r4 on eth5');
  fabric.cable(2, 4, { metric: 50 });
  expect(fabric.policy.segments).toEqual([endXSid(2, 5), endSid(4)]);
});

test('a query starts from any node, installs nothing, and warns of a name that nobody has', () => {
  const fabric = square([{}]);
  const installed = fabric.policy && fabric.decision.fib.encapsulations;
  const empty = {
    excludeColors: [],
    excludeSrlgs: [],
    includeAnyColors: [],
    includeAllColors: [],
    visit: [],
  };
  const path = { ...empty, algorithm: 0, avoid: ['r1', 'r77'], avoidAnomalous: false };
  expect(queryPath(fabric.decision, { from: 'r2', to: 'r3', steer: [], reduced: false, path })).toMatchObject(
    {
      segments: [endSid(4), endSid(3)],
      warnings: ['avoid: no node is known as r77'],
    },
  );
  expect(fabric.decision.fib.encapsulations).toBe(installed);
});

test.each([
  [{ paths: [{ minimize: 'delay' }] }, /policies\[0\]\.to: is missing/],
  [{ paths: [{ segments: ['r2'], avoid: ['r3'] }] }, /avoid: is for a computed path/],
  [{ paths: [{ segments: [{ from: 'r2' }] }] }, /segments\[0\]\.to: is missing/],
  [{ paths: [{ 'segment-lists': [{ segments: ['r2'], weight: 0 }] }] }, /weight: expected/],
  [{ to: 'r4', paths: [{ avoid: ['r2'], visit: ['r2'] }] }, /r2 is also to be avoided/],
])('%j is a mistake', (policy, message) => {
  expect(() => new TeFabric(policy)).toThrow(message);
});
