import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Rib } from '../../../src/control/rib/rib.js';
import { locatorRoutes, ownSidRoutes, policyRoutes, SOURCES } from '../../../src/control/rib/sources.js';
import { survivingNextHops } from '../../../src/model/next-hop.js';

const PREFIX = '2001:db8:9::/48';
const OTHER_SOURCE = { name: 'bgp', preference: 200 };
const via = (name: string) => ({ interface: name, gateway: 'fe80::1' });
const sid = (address: string, more = {}) => ({ sid: address, structure: { argument: 0 }, ...more });
const steering = (segments: string[][], fallback?: 'drop') =>
  policyRoutes(
    [{ name: 'p', steer: [PREFIX], fallback }],
    [{ steer: [PREFIX], lists: segments.map((list, index) => ({ segments: list, weight: index + 1 })) }],
  );

function route(table, prefix: string, name: string, source = SOURCES.spf) {
  const group = table.addGroup(source, 'ipv6', [via(name)]);
  table.offer(source, prefix, group);
  return group;
}

test('a SID comes before a policy, its discard route, a locator and SPF, in whatever order they are offered', () => {
  const locator = { sid: '2001:db8:9::', structure: { argument: 80 } };
  const offers = [
    (table) => route(table, PREFIX, 'a'),
    (table) => table.offerLocal(SOURCES.locator, locatorRoutes([PREFIX])),
    (table) => table.offerLocal(SOURCES.policy, steering([], 'drop')),
    (table) => table.offerLocal(SOURCES.sid, ownSidRoutes([locator], new Set())),
  ];
  for (const order of [offers, offers.toReversed()]) {
    const rib = new Rib();
    for (const offer of order) offer(rib.main);
    rib.commit();
    expect(rib.main.candidatesFor(PREFIX).map(({ source, kind }) => `${source.name} ${kind}`)).toEqual([
      'sid sid',
      'policy policy',
      'policy discard',
      'locator discard',
      'spf forward',
    ]);
  }
});

test('a less preferred source has the prefix while the better one has no next hop or no route', () => {
  const rib = new Rib();
  const table = rib.main;
  const step = () => [rib.commit().get('main')?.routes, table.nextHopsOf(PREFIX)];
  route(table, PREFIX, 'worse', OTHER_SOURCE);
  const better = route(table, PREFIX, 'better');
  expect(step()[1]).toEqual([via('better')]);
  table.setNextHops(better, [via('other')]);
  expect(step()).toEqual([[], [via('other')]]);
  table.setNextHops(better, []);
  expect(step()).toEqual([[PREFIX], [via('worse')]]);
  table.setNextHops(better, [via('better')]);
  expect(step()).toEqual([[PREFIX], [via('better')]]);
  expect(table.offer(SOURCES.spf, PREFIX, undefined)).toBe(better);
  expect(step()).toEqual([[PREFIX], [via('worse')]]);
  table.offer(OTHER_SOURCE, PREFIX, undefined);
  expect([...step(), [...table.routes.keys()]]).toEqual([[PREFIX], [], []]);
  expect(rib.commit().size).toBe(0);
});

test('tables keep their prefixes and their changes apart', () => {
  const rib = new Rib();
  route(rib.main, PREFIX, 'a');
  rib.commit();
  route(rib.table('red'), PREFIX, 'b');
  expect([...rib.commit().keys()]).toEqual(['red']);
  expect([rib.main.nextHopsOf(PREFIX), rib.table('red').nextHopsOf(PREFIX)]).toEqual([
    [via('a')],
    [via('b')],
  ]);
});

test('a steered prefix resolves by its plain route, and else through the SIDs of each list', () => {
  const rib = new Rib();
  const [end, endX] = [sid('fc00:0:1:1::'), sid('fc00:0:1:2::', { nextHop: via('own') })];
  const lists = [[end.sid, 'fc00:0:2:1::'], [endX.sid], ['fc00:0:7:1::']];
  route(rib.main, 'fc00:0:2::/48', 'a');
  rib.main.offerLocal(SOURCES.sid, ownSidRoutes([end, endX], new Set([end, endX])));
  rib.main.offerLocal(SOURCES.policy, steering(lists));
  rib.commit();
  expect(rib.main.resolve(PREFIX)).toEqual([
    { ...via('a'), segments: lists[0], weight: 1 },
    { ...via('own'), segments: lists[1], weight: 2 },
  ]);
  route(rib.main, '2001:db8::/32', 'plain');
  expect(rib.main.resolve(PREFIX)).toEqual([via('plain')]);
});

test('a tracker hears of the changes that can touch its answers, and of no others', () => {
  const rib = new Rib();
  const covering = route(rib.main, '2001:db8::/32', 'a');
  const unrelated = route(rib.main, '2001:db8:7::/48', 'a');
  rib.commit();
  let notices = 0;
  const tracker = rib.main.track(() => notices++);
  const isHeard = (change: () => void) => {
    tracker.reset();
    tracker.resolve(PREFIX);
    notices = 0;
    change();
    rib.commit();
    return notices > 0;
  };
  expect(isHeard(() => rib.main.setNextHops(unrelated, [via('b')]))).toBe(false);
  expect(isHeard(() => route(rib.main, '2001:db8:8::/48', 'b'))).toBe(false);
  expect(isHeard(() => rib.main.setNextHops(covering, [via('b')]))).toBe(true);
  expect(isHeard(() => route(rib.main, '2001:db8::/40', 'c'))).toBe(true);
  expect(isHeard(() => route(rib.main, PREFIX, 'd'))).toBe(true);
  expect(tracker.resolve(PREFIX)).toEqual([via('d')]);
});

test('a backup takes over only when no next hop is left', () => {
  const nextHops = [{ ...via('a'), backup: via('c') }, via('b')];
  const without = (...down: string[]) => survivingNextHops(nextHops, (hop) => !down.includes(hop.interface));
  expect(without()).toBe(nextHops);
  expect([without('a'), without('a', 'b'), without('a', 'b', 'c')]).toEqual([[via('b')], [via('c')], []]);
});

test('a group lists each of its prefixes once, however they come and go', () => {
  const prefixes = [1, 2, 3, 4, 5].map((n) => `2001:db8:${n}::/48`);
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.constantFrom(...prefixes), fc.nat(2), fc.boolean()), { maxLength: 60 }),
      (steps) => {
        const table = new Rib().main;
        const groups = ['a', 'b'].map((name) => table.addGroup(SOURCES.spf, 'ipv6', [via(name)]));
        route(table, prefixes[0], 'c', OTHER_SOURCE);
        const expected = new Map();
        for (const [prefix, index, look] of [...steps, [prefixes[0], 2, true]]) {
          table.offer(SOURCES.spf, prefix, groups[index]);
          expected.set(prefix, groups[index]);
          for (const group of look ? groups : [])
            expect([...group.prefixes].sort()).toEqual(prefixes.filter((one) => expected.get(one) === group));
        }
      },
    ),
    { seed: 1 },
  );
});

test('an address in our own locator that is no SID resolves to nothing, whatever covers it', () => {
  const rib = new Rib();
  route(rib.main, '::/0', 'a');
  rib.main.offerLocal(SOURCES.locator, locatorRoutes(['fc00:0:1::/48']));
  rib.commit();
  expect(['fc00:0:1:7::/128', 'fc00:0:2:7::/128'].map((one) => rib.main.resolve(one))).toEqual([
    [],
    [via('a')],
  ]);
});
