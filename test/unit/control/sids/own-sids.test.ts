import { expect, test } from 'vitest';
import { sidsView } from '../../../../src/management/views/sids.js';
import { formatBehavior } from '../../../../src/model/behavior.js';
import { locatorConfig, Rig } from '../rig.js';
import { behaviorTlv, CODE } from '../topology/advertiser.js';

function started(neighbors: number[], config = {}, options = {}) {
  const links = neighbors.map((n) => ({ interface: `to${n}` }));
  const rig = new Rig({ locators: [locatorConfig()], links, ...config }, options);
  for (const n of neighbors) rig.adjacent(n);
  rig.settle();
  return rig;
}

const installed = (rig: Rig) =>
  rig.decision
    .installedSids()
    .map(({ sid, behavior, nextHop }) =>
      `${sid} ${formatBehavior(behavior)} ${nextHop?.interface ?? ''}`.trim(),
    );

test('each locator gets End at function 1 and End.X for each link, in any order of the links', () => {
  const expected = ['fc00:0:1:1:: End (usd)', 'fc00:0:1:2:: End.X (usd) to2', 'fc00:0:1:3:: End.X (usd) to3'];
  const rig = started([3, 2]);
  expect([installed(rig), installed(started([2, 3]))]).toEqual([expected, expected]);
  expect(rig.decision.fib.sids[0].structure).toEqual({ block: 32, node: 16, function: 16, argument: 0 });
});

test.each([
  [['End.DT46', 'End.DT6'], ['fc00:0:1:2:: End.DT46']],
  [
    ['End.DT6', 'End.DT4'],
    ['fc00:0:1:2:: End.DT6', 'fc00:0:1:3:: End.DT4'],
  ],
  [[], []],
])('without USD, a dataplane with %j gets decapsulating SIDs beside a plain End', (names, expected) => {
  const supports = (behavior) => ['End', ...names].includes(formatBehavior(behavior));
  expect(installed(started([], {}, { supports }))).toEqual(['fc00:0:1:1:: End', ...expected]);
});

test('a restart keeps every SID, except one that the configuration now claims', () => {
  const store = {};
  started([3, 4], {}, { store });
  const sids = [{ sid: 'fc00:0:1:3::', behavior: { name: 'End.DT6', flavors: [] } }];
  expect(installed(started([2, 3, 4], { sids }, { store }))).toEqual([
    'fc00:0:1:1:: End (usd)',
    'fc00:0:1:4:: End.X (usd) to2',
    'fc00:0:1:2:: End.X (usd) to3',
    'fc00:0:1:5:: End.X (usd) to4',
    'fc00:0:1:3:: End.DT6',
  ]);
});

test('a stored SID that no longer fits the function length is replaced', () => {
  const store = {};
  started([], {}, { store });
  const locators = [locatorConfig('fc00:0:1::/48', 0, 8)];
  expect(installed(started([], { locators }, { store }))).toEqual(['fc00:0:1:100:: End (usd)']);
});

test('End.X goes and returns with its link, and a configured one says why it is missing', () => {
  const sids = [{ sid: 'fc00:0:1:100::', behavior: { name: 'End.X', flavors: [] }, interface: 'to2' }];
  const rig = started([2], { sids });
  const before = installed(rig);
  rig.lose('to2');
  rig.settle();
  expect(sidsView(rig.decision)).toMatchObject([
    { behavior: 'End', flavors: ['usd'], node: 'r1', state: 'installed' },
    { sid: 'fc00:0:1:100::', state: 'failed', reason: 'the link on to2 is down' },
  ]);
  rig.adjacent(2, { ipv6Gateway: undefined });
  expect(sidsView(rig.decision)[1].reason).toBe('the link on to2 has no IPv6 neighbor');
  rig.adjacent(2);
  rig.settle();
  expect([installed(rig), rig.ownSidNotices]).toEqual([before, 3]);
});

test('an exhausted locator gives a failed SID', () => {
  const rig = started([2], { locators: [locatorConfig('fc00:0:1::/48', 0, 1)] });
  expect(installed(rig)).toEqual(['fc00:0:1:8000:: End (usd)']);
  expect(sidsView(rig.decision)).toContainEqual(
    expect.objectContaining({
      interface: 'to2',
      state: 'failed',
      reason: 'locator fc00:0:1::/48 has no free function left',
    }),
  );
});

test('a SID that the dataplane loses is no longer offered for advertisement', () => {
  const rig = started([]);
  rig.refused.set('fc00:0:1:1::', 'the map is full');
  rig.sidStateChanged();
  rig.clock.advance(0);
  expect([installed(rig), rig.ownSidNotices]).toEqual([[], 2]);
  expect(sidsView(rig.decision)).toMatchObject([{ state: 'failed', reason: 'the map is full' }]);
});

test("other nodes' SIDs are shown and never installed", () => {
  const rig = started([]);
  rig.node(2);
  rig.locator(2);
  rig.sid(1, 'fc00:0:1:1::', behaviorTlv(CODE.endUsd));
  rig.sid(2, 'fc00:0:2:1::', behaviorTlv(CODE.end));
  rig.sid(2, 'fc00:0:9:1::', behaviorTlv(CODE.end));
  rig.settle();
  expect(sidsView(rig.decision)).toMatchObject([
    { node: 'r1', state: 'installed' },
    { sid: 'fc00:0:2:1::', node: 'r2', behavior: 'End', algorithm: 0, state: 'valid' },
    { sid: 'fc00:0:9:1::', state: 'ignored', reasonCode: 'no-covering-locator' },
  ]);
  expect(rig.decision.fib.sids).toHaveLength(1);
});
