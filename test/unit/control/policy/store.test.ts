import { expect, test } from 'vitest';
import { ProtocolOrigin } from '../../../../src/control/policy/model.js';
import { policiesOfFile, PolicyStore } from '../../../../src/control/policy/store.js';
import { viewOf } from '../../../../src/management/views/topics.js';
import { MAIN_TABLE } from '../../../../src/model/fib.js';
import { FILE_OWNER } from '../../../../src/model/owner.js';
import { diamond, locatorConfig } from '../rig.js';
import { behaviorTlv, CODE } from '../topology/advertiser.js';

const STEERED = '2001:db8:9::/64';
const NOTHING = { policies: [], steering: [] };

const explicit = (...segments) => ({ lists: [{ segments, weight: 1 }], algorithm: 0 });
const inFile = (...paths) => policiesOfFile([{ name: 'p', steer: [STEERED], to: 'r4', paths }]);

function path(via, { preference = 100, protocol = 20, asn = 1, address = '::1', discriminator = 1 } = {}) {
  return {
    origin: { protocol, originator: { asn, address }, discriminator },
    preference,
    definition: explicit(via),
  };
}

const owning = (fields, ...paths) => ({
  policies: [{ name: 'p', endpoint: 'r4', paths, ...fields }],
  steering: [],
});
const viasOf = ({ paths }) => paths.map(({ definition }) => definition.lists[0].segments[0]);

function storeOf(owners) {
  const store = new PolicyStore();
  for (const [owner, policies] of Object.entries(owners)) store.set(owner, policies);
  return store;
}

function fabric() {
  const rig = diamond({ locators: [locatorConfig()] });
  for (const n of [1, 2, 3, 4]) {
    rig.locator(n);
    rig.sid(n, `fc00:0:${n}:1::`, behaviorTlv(CODE.endUsd));
  }
  const set = (owner, policies) => {
    rig.decision.setPolicies(owner, policies);
    rig.settle();
    return rig.decision.fib.encapsulations[0]?.lists[0];
  };
  return { rig, set };
}

test.each([
  ['the higher preference', { preference: 101, protocol: 10 }, {}],
  ['the higher protocol-origin', { protocol: 30, asn: 2 }, {}],
  ['the lower AS number', { address: '::9' }, { asn: 2 }],
  [
    'the lower address, with IPv4 in the low bits',
    { address: '192.0.2.1' },
    { address: '1::', discriminator: 2 },
  ],
  ['the higher discriminator', { discriminator: 2 }, {}],
])('among candidate paths %s wins', (_, better, worse) => {
  const paths = [path('better', better), path('worse', worse)];
  for (const order of [paths, paths.toReversed()])
    expect(viasOf(storeOf({ api: owning({}, ...order) }).policies[0])).toEqual(['better', 'worse']);
});

test("the file's paths get their preferences from their order", () => {
  const [policy] = storeOf({ file: inFile(explicit('r2'), explicit('r3')) }).policies;
  expect(viasOf(policy)).toEqual(['r2', 'r3']);
  expect(policy.paths).toMatchObject([
    { preference: 101, origin: { protocol: ProtocolOrigin.configuration } },
    { preference: 100 },
  ]);
});

test('the same colour and endpoint make one policy, which either name steers into', () => {
  const store = storeOf({
    api: owning({ color: 7 }, path('r2')),
    bgp: {
      ...owning({ name: 'q', color: 7 }, path('r3', { preference: 200 })),
      steering: [{ policy: 'q', prefixes: [STEERED] }],
    },
  });
  expect(store.policies).toMatchObject([{ name: 'p', steer: [STEERED] }]);
  expect(viasOf(store.policies[0])).toEqual(['r3', 'r2']);
  expect(store.set('bgp', NOTHING)).toBe(true);
  expect(store.set('bgp', NOTHING)).toBe(false);
  expect(store.policies).toMatchObject([{ steer: [], paths: [{ preference: 100 }] }]);
});

test('a name and a prefix stay with the earlier owner until it gives them up', () => {
  const store = storeOf({
    file: inFile(explicit('r2')),
    api: {
      policies: [
        { name: 'q', paths: [] },
        { name: 'p', endpoint: 'r3', paths: [] },
      ],
      steering: [{ policy: 'q', prefixes: [STEERED] }],
    },
  });
  expect(store.policies).toMatchObject([
    { name: 'p', steer: [STEERED] },
    { name: 'q', steer: [] },
  ]);
  expect(store.rejections).toEqual([
    { policy: 'p', reason: 'a different policy has this name' },
    { policy: 'q', prefix: STEERED, reason: 'the prefix is already steered' },
  ]);
  store.set('file', NOTHING);
  expect(store.policies).toMatchObject([
    { name: 'q', steer: [STEERED] },
    { name: 'p', endpoint: 'r3' },
  ]);
  expect(store.rejections).toEqual([]);
});

test("the best valid path of any owner is active, and an owner's paths and routes go with it", () => {
  const { rig, set } = fabric();
  const routes = () => rig.decision.fib.tables.get(MAIN_TABLE).localRoutes.get(STEERED);
  expect(set(FILE_OWNER, inFile(explicit('r2'))).segments[0]).toBe('fc00:0:2:1::');
  const paths = [path('nobody', { preference: 300 }), path('r3', { preference: 200 })];
  expect(set('bgp', owning({}, ...paths)).segments[0]).toBe('fc00:0:3:1::');
  expect(set('bgp', NOTHING).segments[0]).toBe('fc00:0:2:1::');
  expect(routes()).toMatchObject([{ kind: 'policy', policy: 'p' }]);
  expect(set(FILE_OWNER, NOTHING)).toBeUndefined();
  expect(routes()).toBeUndefined();
});

test('a list keeps its counters when a path is inserted before it', async () => {
  const { rig, set } = fabric();
  const { key } = set(FILE_OWNER, inFile(explicit('r2')));
  expect(set(FILE_OWNER, inFile(explicit('nobody'), explicit('r2')))).toMatchObject({ id: '2.1', key });
  const counters = {
    policies: new Map(),
    lists: new Map([['p', new Map([[key, { packets: 5, bytes: 500 }]])]]),
  };
  const dataplane = { counters: async () => counters, policyState: () => undefined };
  const [{ paths }] = await viewOf('policies', { router: rig, dataplane });
  expect(paths.flatMap(({ lists }) => lists.map(({ id, packets }) => [id, packets]))).toEqual([
    ['1.1', undefined],
    ['2.1', 5],
  ]);
});

test("a list's key depends on its definition alone, and no two lists of a policy share one", () => {
  const keysOf = (...paths) =>
    storeOf({ file: inFile(...paths) }).policies[0].paths.flatMap(({ listKeys }) => listKeys);
  const member = (name) => explicit({ from: 'r2', to: 'r4', member: name });
  const paths = [
    explicit('r2'),
    explicit('r2'),
    { ...explicit('r2'), algorithm: 128 },
    member('a'),
    member('b'),
  ];
  expect(new Set(keysOf(...paths)).size).toBe(paths.length);
  // The next agent finds the counters by this text.
  expect(keysOf({ lists: [{ segments: ['r2', 'r3'], weight: 9 }], algorithm: 0 })).toEqual(['30 0 r2,r3 #1']);
});
