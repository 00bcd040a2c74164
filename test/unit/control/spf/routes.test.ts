import { expect, test, vi } from 'vitest';
import { routesView } from '../../../../src/management/views/routes.js';
import { spfView } from '../../../../src/management/views/topics.js';
import { topologyView } from '../../../../src/management/views/topology.js';
import { topologySummary } from '../../../../src/management/views/vitals.js';
import { tlv } from '../../../../src/wire/tlv.js';
import { diamond } from '../rig.js';
import { behaviorTlv, CODE, DOWN, endXTlv, unnumbered } from '../topology/advertiser.js';

const PREFIX = '2001:db8:4::/64';

function settled() {
  const rig = diamond();
  for (let n = 0; n < 50; n++) rig.prefix(4, `10.4.${n}.0/24`, tlv('prefixMetric', n));
  rig.prefix(4, PREFIX);
  rig.settle();
  rig.applied.length = 0;
  return rig;
}

test('a new prefix is applied at once and alone, and neither it nor a SID nor a name triggers SPF', () => {
  const rig = settled();
  const { triggers } = spfView(rig.decision);
  rig.prefix(4, '10.5.0.0/16');
  rig.sid(4, 'fc00:0:4:1::', behaviorTlv(CODE.end));
  rig.link(2, 4, unnumbered(4, 2), endXTlv('fc00:0:2:2::'));
  rig.node(4, tlv('nodeName', 'renamed'));
  rig.clock.advance(0);
  expect(rig.applied).toEqual([{ routes: ['10.5.0.0/16'], groups: new Set() }]);
  expect(rig.via('10.5.0.0/16')).toEqual(['to2', 'to3']);
  expect(spfView(rig.decision).triggers).toBe(triggers);
});

test('a path change rewrites one group for each family, and no route', () => {
  const rig = settled();
  rig.link(4, 2, unnumbered(2, 4), DOWN);
  rig.settle();
  expect(rig.applied.map(({ routes, groups }) => [routes.length, groups.size])).toEqual([[0, 2]]);
  expect(rig.via(PREFIX)).toEqual(['to3']);
});

test('a lost adjacency narrows ECMP before SPF, but never removes a route that is still reachable', () => {
  const rig = settled();
  rig.prefix(2, '2001:db8:2::/64');
  rig.clock.advance(0);
  rig.lose('to2');
  rig.clock.advance(0);
  expect([rig.via(PREFIX), rig.via('2001:db8:2::/64')]).toEqual([['to3'], ['to2']]);
  rig.settle();
  expect([rig.via('2001:db8:2::/64'), rig.removed]).toEqual([['to3'], []]);
  rig.lose('to3');
  rig.settle();
  expect(rig.kernel.size).toBe(0);
});

test('a prefix that is withdrawn and advertised in one batch is left alone', () => {
  const rig = settled();
  rig.prefix(4, PREFIX)();
  rig.prefix(4, PREFIX);
  rig.settle();
  expect(rig.applied).toEqual([]);
});

test('a prefix may come and go any number of times in a batch, and leaves nothing behind', () => {
  const prefix = '2001:db8:77::/64';
  const rig = diamond();
  const destinations = rig.topology.prefixes.byPrefix;
  const withdraw = rig.prefix(2, prefix);
  withdraw();
  for (const changes of ['+-+', '-+-', '+-', '+', '-+', '-']) {
    for (const change of changes) {
      if (change === '+') rig.prefix(2, prefix);
      else withdraw();
    }
    rig.settle();
    expect([rig.via(prefix), destinations.size], changes).toEqual(
      changes.endsWith('+') ? [['to2'], 1] : [undefined, 0],
    );
  }
});

test('a group goes with its last route', () => {
  const rig = settled();
  const group = rig.decision.rib.main.routes.get(PREFIX)!;
  rig.prefix(4, PREFIX, DOWN);
  rig.clock.advance(0);
  expect(rig.applied).toEqual([{ routes: [PREFIX], groups: new Set([group]) }]);
  expect(rig.decision.rib.main.groups.has(group)).toBe(false);
});

test('a prefix has no route while we originate it', () => {
  const rig = settled();
  rig.prefix(1, PREFIX, tlv('prefixMetric', 100));
  rig.clock.advance(0);
  expect(rig.via(PREFIX)).toBeUndefined();
  rig.prefix(1, PREFIX, DOWN);
  rig.clock.advance(0);
  expect(rig.via(PREFIX)).toEqual(['to2', 'to3']);
});

test('the routes view gives the nearest originators, or why there is no route', () => {
  const rig = diamond();
  rig.prefix(1, '10.1.0.0/16');
  rig.prefix(2, '10.2.0.0/16', tlv('prefixMetric', 1), tlv('routeTags', [7]));
  rig.prefix(3, '10.2.0.0/16', tlv('prefixMetric', 2), tlv('routeTags', [8]));
  rig.prefix(4, '10.2.0.0/16');
  rig.prefix(9, '10.9.0.0/16');
  rig.barePrefix(2, '10.10.0.0/16', []);
  rig.settle();
  expect(routesView(rig.decision)).toMatchObject([
    { state: 'local' },
    { state: 'active', nodes: ['r2', 'r4'], metric: 2, tags: [7] },
    { state: 'unreachable', nodes: ['10.0.0.9'], reasonCode: 'no-path' },
    { state: 'ignored', reasonCode: 'no-prefix-metric' },
  ]);
  for (const view of [routesView(rig.decision), topologyView(rig.decision), spfView(rig.decision)]) {
    expect(JSON.parse(JSON.stringify(view))).toEqual(view);
  }
});

test('nothing is applied after stop', () => {
  const rig = settled();
  rig.prefix(4, PREFIX, DOWN);
  rig.decision.stop();
  rig.lose('to2');
  rig.settle();
  expect(rig.applied).toEqual([]);
});

test('ignored prefixes and SIDs are known without a walk over the prefixes', () => {
  const rig = diamond();
  const { prefixes } = rig.topology;
  const walks = [vi.spyOn(prefixes, 'prefixes'), vi.spyOn(prefixes.byPrefix, 'values')];
  const ignored = () => topologyView(rig.decision).ignored.map(({ item, node }) => `${item} of ${node}`);
  const summary = () => topologySummary(rig.decision);
  rig.prefix(2, '2001:db8::/64');
  for (let twice = 0; twice < 2; twice++) rig.barePrefix(3, '2001:db8::/64', null);
  const withdraw = rig.barePrefix(4, '2001:db8:4::/64', null);
  rig.sid(4, 'fc00:0:4::1', behaviorTlv(CODE.end));
  expect(ignored()).toEqual(['prefix 2001:db8::/64 of r3', 'prefix 2001:db8:4::/64 of r4']);
  expect(summary()).toMatchObject({ ignoredPrefixes: 2, sids: { valid: 0, ignored: 1 } });

  rig.prefix(3, '2001:db8::/64');
  withdraw();
  rig.locator(4);
  expect(ignored()).toEqual([]);
  expect(summary()).toMatchObject({ ignoredPrefixes: 0, sids: { valid: 1, ignored: 0 } });
  for (const walk of walks) expect(walk).not.toHaveBeenCalled();
});
