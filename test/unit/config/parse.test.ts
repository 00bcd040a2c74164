import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { ConfigError, parseConfig } from '../../../src/config/parse.js';

const ROUTER = 'router: { asn: 65001, id: 192.0.2.1 }\n';

const FULL = `
router:
  asn: 4200000001
  id: 192.0.2.1
  name: leaf1
  status: no-transit
  instance: 18446744073709551615
  cluster-id: 192.0.2.99
  source-address: 2001:DB8:0::1
  wait-for-end-of-rib: true
  preferred-source: ['2001:DB8:ff::1', 10.0.0.1]
dataplane: ebpf
ebpf: { hook: xdp, interfaces: { eth9: tc }, firewall: bypass }
kernel: { protocol: 201, metric: 900, next-hop-objects: false }
locators:
  - { prefix: "FC00:0:0001::/48", algorithm: 128, metric: 7, block-length: 40, function-length: 24, next-csid: false }
prefixes:
  - 0.0.0.0/0
  - { prefix: "2001:db8:100::/64", metric: 5, tags: [1, 2], interface: eth9 }
sessions:
  - { neighbor: 192.0.2.2, asn: 4200000001, local-address: 192.0.2.1, route-reflector-client: true, passive: true }
controllers:
  - { neighbor: 192.0.2.9, asn: 64900, export: [fabric], sid-nlri: false }
links:
  - { interface: eth1, neighbor: "2001:db8:2::2", asn: 65002, metric: 20, passive: true, export: [] }
  - { interface: eth2, session: 192.0.2.2 }
  - { interface: eth3, session: none, asn: 65003, neighbor-id: 192.0.2.3 }
sids:
  - { sid: "fc00:0:1:100::", behavior: End.X, flavors: [usd, psp], interface: eth2 }
policies:
  - name: storage
    steer: ["2001:db8:900::/64"]
    to: leaf4
    encapsulation: reduced
    paths: [{ segments: [spine2, 192.0.2.7, "FC00:0:4:1:0::"] }]
timers:
  { hold: 1min, connect-retry: 1.1s, min-advertisement: 50ms, status-down: 4s, link-status-down: 1s,
    self-readvertisement: 6s, settle: 100ms, retain: 400ms }
spf: { initial-delay: 1ms, short-delay: 2ms, long-delay: 3ms, time-to-learn: 4ms, hold-down: 1h }
`;

function mistakesIn(text: string): string[] {
  try {
    parseConfig(text, 'a.yaml');
  } catch (error) {
    if (error instanceof ConfigError) return error.message.split('\n');
    throw error;
  }
  return [];
}

test('a router alone is a whole configuration', () => {
  expect(parseConfig(`${ROUTER}links:\ntimers:\n`, 'a.yaml')).toEqual({
    router: {
      asn: 65001,
      id: '192.0.2.1',
      instance: 0n,
      status: 'transit',
      clusterId: '192.0.2.1',
      waitForEndOfRib: false,
      preferredSources: [],
    },
    dataplane: 'auto',
    ebpf: { hook: 'auto', interfaces: {}, firewall: 'obey' },
    kernel: { protocol: 80, metric: 2080, nextHopObjects: true },
    colors: {},
    controllers: [],
    externalPeers: [],
    protections: [],
    edge: { interfaces: [], blocks: [], partial: false },
    mpls: { range: { first: 16000, last: 23999 }, advertise: 'label' },
    ...{ locators: [], algorithms: [], prefixes: [], links: [], sessions: [], sids: [], policies: [] },
    timers: {
      hold: 9000,
      connectRetry: 2000,
      minAdvertisement: 0,
      linkStatusDown: 2000,
      prefixStatusDown: 2000,
      selfReadvertisement: 5000,
      settle: 500,
      retain: 3000,
    },
    spf: { initialDelay: 0, shortDelay: 10, longDelay: 200, timeToLearn: 1000, holdDown: 3000 },
    gracefulRestart: { enabled: true, restartTime: 20_000, deferTime: 10_000 },
    limits: { nlri: 4_000_000, queuedNlri: 8_000_000, pause: 60_000 },
  });
});

test('every key reaches the result, with addresses canonical and times in milliseconds', () => {
  expect(parseConfig(FULL, 'a.yaml')).toEqual({
    router: {
      asn: 4200000001,
      id: '192.0.2.1',
      name: 'leaf1',
      status: 'no-transit',
      instance: 2n ** 64n - 1n,
      clusterId: '192.0.2.99',
      sourceAddress: '2001:db8::1',
      waitForEndOfRib: true,
      preferredSources: ['2001:db8:ff::1', '10.0.0.1'],
    },
    dataplane: 'ebpf',
    ebpf: { hook: 'xdp', interfaces: { eth9: 'tc' }, firewall: 'bypass' },
    kernel: { protocol: 201, metric: 900, nextHopObjects: false },
    colors: {},
    externalPeers: [],
    protections: [],
    edge: { interfaces: [], blocks: [], partial: false },
    mpls: { range: { first: 16000, last: 23999 }, advertise: 'label' },
    locators: [
      {
        prefix: 'fc00:0:1::/48',
        algorithm: 128,
        metric: 7,
        blockLength: 40,
        functionLength: 24,
        nextCsid: false,
      },
    ],
    algorithms: [],
    prefixes: [
      { prefix: '0.0.0.0/0', metric: 0, tags: [] },
      { prefix: '2001:db8:100::/64', metric: 5, tags: [1, 2], interface: 'eth9' },
    ],
    sessions: [
      {
        neighbor: '192.0.2.2',
        asn: 4200000001,
        localAddress: '192.0.2.1',
        routeReflectorClient: true,
        passive: true,
        export: ['epe'],
      },
    ],
    controllers: [
      {
        neighbor: '192.0.2.9',
        asn: 64900,
        routeReflectorClient: false,
        passive: false,
        export: ['fabric'],
        sidNlri: false,
      },
    ],
    links: [
      {
        interface: 'eth1',
        neighbor: '2001:db8:2::2',
        asn: 65002,
        metric: 20,
        passive: true,
        export: [],
        session: { kind: 'link' },
      },
      {
        interface: 'eth2',
        metric: 10,
        passive: false,
        export: ['epe'],
        session: { kind: 'shared', neighbor: '192.0.2.2' },
      },
      {
        interface: 'eth3',
        asn: 65003,
        metric: 10,
        passive: false,
        export: ['epe'],
        session: { kind: 'none', neighborAsn: 65003, neighborId: '192.0.2.3' },
      },
    ],
    sids: [
      { sid: 'fc00:0:1:100::', behavior: { name: 'End.X', flavors: ['psp', 'usd'] }, interface: 'eth2' },
    ],
    policies: [
      {
        name: 'storage',
        steer: ['2001:db8:900::/64'],
        to: 'leaf4',
        reduced: true,
        fallback: 'routing',
        paths: [{ algorithm: 0, lists: [{ segments: ['spine2', '192.0.2.7', 'fc00:0:4:1::'], weight: 1 }] }],
      },
    ],
    timers: {
      hold: 60_000,
      connectRetry: 1100,
      minAdvertisement: 50,
      linkStatusDown: 1000,
      prefixStatusDown: 4000,
      selfReadvertisement: 6000,
      settle: 100,
      retain: 400,
    },
    spf: { initialDelay: 1, shortDelay: 2, longDelay: 3, timeToLearn: 4, holdDown: 3_600_000 },
    gracefulRestart: { enabled: true, restartTime: 20_000, deferTime: 10_000 },
    limits: { nlri: 4_000_000, queuedNlri: 8_000_000, pause: 60_000 },
  });
});

test.each([
  ['fc00:0:1::/48', 32, 16],
  ['fc00:1::/32', 16, 16],
  ['fc00::100/120', 32, 8],
])('the default SID structure fits the locator %s', (prefix, blockLength, functionLength) => {
  const { locators } = parseConfig(`${ROUTER}locators: [{ prefix: "${prefix}" }]`, 'a.yaml');
  expect(locators).toEqual([
    { prefix, algorithm: 0, metric: 0, blockLength, functionLength, nextCsid: false },
  ]);
});

describe('a mistake names its file, line, key and cause', () => {
  const locator = 'locators: [{ prefix: "fc00:0:1::/48" }]\n';
  const sid = (keys: string) => `${locator}sids: [{ sid: "fc00:0:1:1::", ${keys} }]`;
  const policy = (name: string, steer: string, segment = 'a') =>
    `{ name: ${name}, steer: [${steer}], paths: [{ segments: [${segment}] }] }`;

  // Each mistake is on the last line.
  test.each([
    ['linkz: []', 'linkz: unknown key'],
    ['links:\n  - interface: eth1\n    metirc: 1', 'links[0].metirc: unknown key'],
    ['dataplane: ebpf\ndataplane: auto', 'dataplane: is given twice'],
    ['dataplane: xdp', 'dataplane: expected one of auto, kernel, ebpf, not "xdp"'],
    ['links: eth1', 'links: expected a list'],
    ['links: [{ interface: eth1, metric: 0 }]', 'links[0].metric: expected a whole number from 1'],
    ['links: [{ interface: sixteen-bytes-ab }]', 'links[0].interface: expected an interface name'],
    ['links: [{ interface: a, asn: 23456 }]', 'links[0].asn: 23456 is reserved'],
    ['links: [{ interface: a, neighbor: "ff02::1" }]', 'links[0].neighbor: expected a unicast'],
    [
      'links:\n  - interface: a\n  - interface: a',
      'links[1].interface: a is already used by links[0].interface',
    ],
    ['links: [{ interface: a, session: none, asn: 1 }]', 'links[0].neighbor-id: is missing'],
    ['links: [{ interface: a, neighbor-id: 1.1.1.1 }]', 'links[0].neighbor-id: applies only with'],
    ['links: [{ interface: a, session: 192.0.2.2 }]', 'links[0].session: no entry of sessions'],
    [
      'sessions: [{ neighbor: 192.0.2.2, asn: 2 }]\nlinks: [{ interface: a, neighbor: 192.0.2.2 }]',
      'links[0].neighbor: 192.0.2.2 is already used by sessions[0]',
    ],
    [
      'sessions: [{ neighbor: 192.0.2.2, asn: 2 }]\nlinks: [{ interface: a, session: 192.0.2.2, asn: 3 }]',
      'links[0].asn: the session with 192.0.2.2 has AS 2',
    ],
    ['sessions: [{ neighbor: "fe80::1", asn: 2 }]', 'sessions[0].neighbor: a link-local address'],
    [
      'sessions: [{ neighbor: 192.0.2.2, asn: 2, local-address: "::1" }]',
      'sessions[0].local-address: is not of the same',
    ],
    [
      'sessions: [{ neighbor: 192.0.2.2, asn: 2, route-reflector-client: true }]',
      'sessions[0].route-reflector-client: a client must be',
    ],
    ['prefixes: [10.0.0.1/8]', 'prefixes[0].prefix: 10.0.0.1/8 has host bits set; its prefix is 10.0.0.0/8'],
    [`${locator}prefixes: [fc00:0:1::/48]`, 'prefixes[0]: fc00:0:1::/48 is a locator'],
    ['prefixes: [10.0.0.0/33]', 'prefixes[0].prefix: expected a prefix'],
    ['prefixes:\n  - fc00::/7\n  - FC00:0::/7', 'prefixes[1]: fc00::/7 is already used'],
    ['locators: [{ prefix: 10.0.0.0/8 }]', 'locators[0].prefix: a locator must be a routable IPv6 prefix'],
    ['locators: [{ prefix: fc00::1/128 }]', 'locators[0].prefix: a /128 leaves no bits'],
    ['locators: [{ prefix: fc00::/48, algorithm: 2 }]', 'locators[0].algorithm: must be 0'],
    ['locators: [{ prefix: fc00::/48, block-length: 49 }]', 'locators[0].block-length: is longer'],
    [
      'locators: [{ prefix: fc00::/48, function-length: 81 }]',
      'locators[0].function-length: a /48 leaves only 80',
    ],
    [
      'locators:\n  - prefix: fc00:0:1::/48\n  - prefix: fc00::/32',
      'locators[1].prefix: fc00::/32 overlaps fc00:0:1::/48',
    ],
    [
      `${locator}sids: [{ sid: "fc00:0:2::1", behavior: End }]`,
      'sids[0].sid: fc00:0:2::1 is outside every locator',
    ],
    [sid('behavior: End.X'), 'sids[0].interface: is missing'],
    [sid('behavior: End.X, interface: eth1'), 'sids[0].interface: eth1 is not the interface of any'],
    [sid('behavior: End, interface: eth1'), 'sids[0].interface: End takes no interface'],
    [sid('behavior: End.DT6, flavors: [psp]'), 'sids[0].flavors: End.DT6 has no flavors'],
    [
      sid('behavior: End }, { sid: "fc00:0:1:1::0", behavior: End'),
      'sids[1].sid: fc00:0:1:1:: is already used',
    ],
    [
      `policies:\n  - ${policy('a', '10.0.0.0/8')}\n  - ${policy('b', '10.0.0.0/8')}`,
      'policies[1].steer[0]: 10.0.0.0/8 is already used',
    ],
    [
      `policies:\n  - ${policy('a', '10.0.0.0/8')}\n  - ${policy('a', '11.0.0.0/8')}`,
      'policies[1].name: a is already used',
    ],
    [`policies: [${policy('a', '')}]`, 'policies[0].steer: expected at least one entry'],
    [
      `policies: [${policy('a', '10.0.0.0/8', 'fc00:::1')}]`,
      'policies[0].paths[0].segments[0]: expected a SID',
    ],
    ['timers: { hold: 9 }', 'timers.hold: expected a time with a unit'],
    ['timers: { hold: 2s }', 'timers.hold: must be 0, or whole seconds from 3s'],
    ['timers: { settle: 1s }', 'timers.retain: 3s must be above three times settle (1s)'],
    ['spf: { hold-down: 1s }', 'spf.hold-down: 1s must be above time-to-learn (1s)'],
    ['links: *uplinks', 'no anchor is named "uplinks"'],
  ])('%j', (text, mistake) => {
    const line = (ROUTER + text).split('\n').length;
    expect(mistakesIn(ROUTER + text)).toEqual([expect.stringContaining(`a.yaml:${line}: ${mistake}`)]);
  });

  test('in a file that is empty, or no mapping', () => {
    expect(mistakesIn('')).toEqual([expect.stringContaining('a.yaml:1: router: is missing')]);
    expect(mistakesIn('- a')).toEqual(['a.yaml:1: expected a mapping of keys to values, not a list']);
  });
});

test('mistakes of schema and cross-checks come all at once, in the order of their lines', () => {
  const text = `sids:
  - { sid: "fc00::1", behavior: End }
  - { sid: "fc00::2", behavior: Ned }
router:
  asn: 0
  id: 0.0.0.0`;
  expect(mistakesIn(text).map((line) => line.split(': ', 2).join(' '))).toEqual([
    'a.yaml:2 sids[0].sid',
    'a.yaml:3 sids[1].behavior',
    'a.yaml:5 router.asn',
    'a.yaml:6 router.id',
  ]);
});

test('a mistyped locator is not blamed on its SIDs', () => {
  const text = `${ROUTER}locators: [{ prefix: "fc00::/480" }]\nsids: [{ sid: "fc00::1", behavior: End }]`;
  expect(mistakesIn(text)).toEqual([expect.stringContaining('locators[0].prefix')]);
});

test('any value in any place is accepted or refused with a line, and never crashes', () => {
  const pathsOf = (value): string[][] =>
    typeof value === 'object'
      ? Object.keys(value).flatMap((key) => [[key], ...pathsOf(value[key]).map((rest) => [key, ...rest])])
      : [];
  const valid = { ...parse(FULL), router: { ...parse(FULL).router, instance: 1 } };
  const property = fc.property(
    fc.constantFrom(...pathsOf(valid)),
    fc.jsonValue({ maxDepth: 2 }),
    (path, value) => {
      const config = structuredClone(valid);
      path.slice(0, -1).reduce((outer, key) => outer[key], config)[path.at(-1)!] = value;
      for (const line of mistakesIn(JSON.stringify(config))) expect(line).toMatch(/^a\.yaml:1: \S/);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 400 });
});
