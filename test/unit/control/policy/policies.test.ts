import { expect, test } from 'vitest';
import { policiesView } from '../../../../src/management/views/policies.js';
import { tlv } from '../../../../src/wire/tlv.js';
import { diamond, encapsulationsOf, locatorConfig } from '../rig.js';
import { behaviorTlv, CODE, DOWN, endXTlv, unnumbered } from '../topology/advertiser.js';

const explicit = (segments) => ({ lists: [{ segments, weight: 1 }], algorithm: 0 });
const sid = (node: number, func = 1) => `fc00:0:${node}:${func}::`;

/** Routers 1 to 3 have End with USD. Router 4 has a plain End and End.DT46. Router 5 is cut off. */
function withPolicy(paths: string[][], policy = {}, config = {}, host = {}) {
  const policies = [{ name: 'p', steer: ['2001:db8:9::/64'], paths: paths.map(explicit), ...policy }];
  const rig = diamond({ locators: [locatorConfig()], policies, ...config }, { encaps: 3, ...host });
  rig.node(5);
  for (const n of [1, 2, 3, 4, 5]) {
    rig.locator(n);
    rig.sid(n, sid(n), behaviorTlv(n === 4 ? CODE.end : CODE.endUsd));
  }
  rig.sid(4, sid(4, 46), behaviorTlv(CODE.dt46));
  rig.sid(4, sid(4, 99), behaviorTlv(999));
  rig.join(2, 4, 1, endXTlv(sid(2, 4)));
  rig.settle();
  return rig;
}

const pushed = (rig) => rig.decision.fib.encapsulations.map(({ lists }) => lists[0].segments);

test.each([
  ['names and router ids', ['r2', '10.0.0.3'], undefined, [sid(2), sid(3)]],
  ['a named last node without USD', ['r2', 'r4'], undefined, [sid(2), sid(4, 46)]],
  ['a last SID that does not decapsulate', [sid(4)], undefined, [sid(4), sid(4, 46)]],
  ['a last End.X that does not decapsulate', [sid(2, 4)], undefined, [sid(2, 4), sid(4, 46)]],
  ['segments that stop short of `to`', ['r2'], 'r3', [sid(2), sid(3)]],
  ['segments that end at `to`', ['r2', sid(3)], 'r3', [sid(2), sid(3)]],
  ['a last SID that nobody advertises', ['r2', sid(4, 77)], 'r4', [sid(2), sid(4, 77)]],
  ['our own End first', ['r1', 'r2'], undefined, [sid(2)]],
])('a path is resolved from %s', (_, segments, to, expected) => {
  expect(encapsulationsOf(withPolicy([segments], { to }))).toEqual([
    {
      policy: 'p',
      steer: ['2001:db8:9::/64'],
      source: sid(1),
      lists: [{ id: '1.1', segments: expected, weight: 1 }],
    },
  ]);
});

test.each([
  [['nobody'], 'no node is known as nobody'],
  [['r5'], 'has no route'],
  [['fd00::1'], 'no locator covers'],
  [[sid(4, 99)], 'is ignored: the endpoint behavior is unknown'],
  [[sid(2, 77), 'r3'], 'r2 does not advertise'],
  [[sid(1, 77)], 'is no installed SID'],
  [[sid(4, 46), 'r3'], 'can only be the last segment'],
  [['r1'], 'never leaves this router'],
  [['r2', 'r1'], 'ends at this router'],
  [['r2', 'r3', sid(4), 'r2'], 'needs 4 segments, and r1 has a Maximum H.Encaps MSD of 3'],
])('%j is not valid, and nothing is encapsulated', (segments, reason) => {
  const rig = withPolicy([segments]);
  expect(policiesView(rig.decision)).toMatchObject([
    { state: 'down', paths: [{ state: 'invalid', reason: expect.stringContaining(reason) }] },
  ]);
  expect(pushed(rig)).toEqual([]);
});

test('traffic leaves an End.X as soon as either end reports its link down, and returns with it', () => {
  const rig = withPolicy([[sid(2, 4)], ['r3', 'r4']], { to: 'r4' });
  const states = () => policiesView(rig.decision)[0].paths.map(({ state }) => state);
  expect(states()).toEqual(['active', 'standby']);
  rig.link(4, 2, unnumbered(2, 4), DOWN);
  rig.clock.advance(0);
  expect(pushed(rig)).toEqual([[sid(3), sid(4, 46)]]);
  rig.join(2, 4)();
  rig.settle();
  expect(states()).toEqual(['invalid', 'active']);
  rig.join(2, 4, 1, endXTlv(sid(2, 4)));
  rig.settle();
  expect(pushed(rig)).toEqual([[sid(2, 4), sid(4, 46)]]);
});

test('a path follows its locator without SPF', () => {
  const rig = withPolicy([['r2'], ['r3']]);
  rig.locator(2)();
  rig.clock.advance(0);
  expect(pushed(rig)).toEqual([[sid(3)]]);
  rig.locator(2);
  rig.clock.advance(0);
  expect(pushed(rig)).toEqual([[sid(2)]]);
});

test('a name that two nodes have is refused', () => {
  const rig = withPolicy([['r2']]);
  rig.node(3, tlv('nodeName', 'r2'));
  rig.clock.advance(0);
  expect(policiesView(rig.decision)[0].paths[0].reason).toBe('2 nodes are known as r2');
});

test('each family ends on its own SID when no one SID decapsulates both', () => {
  const rig = withPolicy([['r4']], { steer: ['2001:db8:9::/64', '10.9.0.0/16'] });
  expect(pushed(rig)).toEqual([[sid(4, 46)]]);
  rig.sid(4, sid(4, 46), behaviorTlv(CODE.dt6));
  rig.clock.advance(0);
  expect(policiesView(rig.decision)[0].paths[0].reason).toBe(
    'r4 has no valid SID of algorithm 0 that decapsulates IPv4',
  );
  rig.sid(4, sid(4, 47), behaviorTlv(CODE.dt4));
  rig.clock.advance(0);
  expect(rig.decision.fib.encapsulations).toMatchObject([
    { steer: ['2001:db8:9::/64'], lists: [{ segments: [sid(4, 46)] }] },
    { steer: ['10.9.0.0/16'], lists: [{ segments: [sid(4, 47)] }] },
  ]);
});

test('a router without a locator needs a source address', () => {
  const rig = withPolicy([['r2']], {}, { locators: [] });
  expect(policiesView(rig.decision)[0].paths[0].reason).toContain('no source address');
});

test('on a host without SRv6 forwarding a path is left for the dataplane to fail, not called too deep', () => {
  const rig = withPolicy([['r2', 'r3']], {}, {}, { encaps: 0, supports: () => false });
  expect(pushed(rig)).toEqual([[sid(2), sid(3)]]);
});

test('a path over NEXT-CSID SIDs is compressed before it is held against the depth', () => {
  const paths = [explicit(['r2', 'r4', 'r3'])];
  const policies = [{ name: 'p', steer: ['2001:db8:9::/64'], paths, reduced: true }];
  const rig = diamond({ locators: [locatorConfig()], policies }, { encaps: 1 });
  for (const n of [1, 2, 3, 4]) {
    rig.locator(n);
    const structure = tlv('sidStructure', { block: 32, node: 16, function: 0, argument: 80 });
    rig.sid(n, `fc00:0:${n}::`, behaviorTlv(47), structure);
  }
  rig.settle();
  expect(rig.decision.fib.encapsulations).toMatchObject([
    { lists: [{ segments: ['fc00:0:2:4:3::'] }], reduced: true },
  ]);
});
