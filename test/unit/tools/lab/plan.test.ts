import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { parseConfig } from '../../../../src/config/parse.js';
import { routerDefaults } from '../../../../src/tools/lab/addressing.js';
import { expectationOf, reachability } from '../../../../src/tools/lab/expectation.js';
import { planLab } from '../../../../src/tools/lab/plan.js';

const plan = (text: string) => planLab(text, 'lab.yaml');
const PAIR = 'nodes: { a: , b: }\n';

test('names and a link are enough', () => {
  const { routers, cables } = plan(`${PAIR}links: [[a, b]]`);
  expect(routers[1].config).toMatchObject({
    router: { asn: 65002, id: '10.0.0.2', name: 'b' },
    locators: [{ prefix: 'fc00:0:2::/48' }],
    prefixes: [{ prefix: '2001:db8:ff::2/128' }, { prefix: '10.0.0.2/32' }],
    links: [{ interface: 'to-a', neighbor: undefined }],
  });
  expect(cables).toMatchObject([
    {
      ends: [
        { node: 'a', interface: 'to-b' },
        { node: 'b', interface: 'to-a' },
      ],
    },
  ]);
});

test('a large lab keeps to private AS numbers and valid ids', () => {
  expect(routerDefaults(535)).toMatchObject({ asn: 4200000535, id: '10.0.2.23', locator: 'fc00:0:217::/48' });
});

test('a node overrides the defaults, and an end overrides its link', () => {
  const [a, b] = plan(`
defaults: { timers: { hold: 3s, connect-retry: 1s } }
nodes:
  a: { router: { asn: 1, instance: 18446744073709551615 }, timers: { hold: 6s }, loopback: [192.0.2.1], prefixes: [10.9.0.0/16] }
  b: { prefixes: [{ prefix: 10.0.0.2/32, metric: 3 }] }
links:
  - { between: [a, b], metric: 5, ends: { a: { metric: 7, interface: eth0 } } }
  - { between: [b, a], numbered: ipv4, session: none }
`).routers;
  expect(a.config).toMatchObject({
    router: { asn: 1, id: '10.0.0.1' },
    timers: { hold: 6000, connectRetry: 1000 },
    prefixes: [{ prefix: '10.9.0.0/16' }, { prefix: '192.0.2.1/32' }, { prefix: '10.190.2.0/24' }],
    links: [
      { interface: 'eth0', metric: 7 },
      { interface: 'to-b.2', neighbor: '10.190.2.1' },
    ],
  });
  expect(b.config.links).toMatchObject([
    { interface: 'to-a', metric: 5 },
    { neighbor: '10.190.2.2', session: { kind: 'none', neighborAsn: 1, neighborId: '10.0.0.1' } },
  ]);
  expect(b.config.prefixes[0]).toMatchObject({ prefix: '10.0.0.2/32', metric: 3 });
  expect(parseConfig(stringify(a.document), 'config.yaml')).toEqual(a.config);
});

test("a link to a peer becomes an external peer, with the link's keys", () => {
  const { routers, peers, cables } = plan(
    `${PAIR}peers: { p: }\nlinks: [{ between: [p, b], members: 2, weight: 3 }, { between: [b, p], numbered: ipv4 }]`,
  );
  expect(routers[1].config.links).toEqual([]);
  expect(routers[1].config.externalPeers).toMatchObject([
    { name: 'p', interface: 'to-p', neighbor: '2001:db8:190:1::2', asn: 64513, weight: 3 },
    { name: 'p.2', interface: 'to-p.2', neighbor: '10.190.2.2' },
  ]);
  expect(peers[0].sessions.map(({ address }) => address)).toEqual(['2001:db8:190:1::1', '10.190.2.1']);
  expect(cables[0].ends.map(({ members }) => members)).toEqual([
    ['to-p.m1', 'to-p.m2'],
    ['to-b.m1', 'to-b.m2'],
  ]);
});

test('the router of a host advertises its networks', () => {
  const { routers, hosts } = plan(`${PAIR}hosts: { h: { behind: b } }`);
  expect(hosts).toEqual([
    {
      name: 'h',
      addresses: ['2001:db8:100:1::2', '10.100.1.2'],
      gateways: ['2001:db8:100:1::1', '10.100.1.1'],
    },
  ]);
  expect(routers[1].config.prefixes.slice(2)).toMatchObject([
    { prefix: '2001:db8:100:1::/64', interface: 'to-h' },
    { prefix: '10.100.1.0/24', interface: 'to-h' },
  ]);
});

test('convergence expects no route through a no-transit node, or to one that is cut off', () => {
  const lab = plan('nodes: { a: , b: { router: { status: no-transit } }, c: , d: }\nlinks: [[a, b], [b, c]]');
  const routers = lab.routers.map(expectationOf);
  const reached = routers.map(reachability(routers, lab.cables)).map((all) => all.map(({ name }) => name));
  expect(reached).toEqual([['b'], ['a', 'c'], ['b'], []]);
});

// Each mistake is on the last line, and is the only one.
test.each([
  ['links: []', 'nodes: a lab needs at least one node'],
  ['nodes: [a, b]', 'nodes: expected a mapping'],
  ['nodes: { ../a: }', 'nodes."../a": a name is a letter'],
  ['nodes:\n  a:\n    locator: x', 'nodes.a.locator: unknown key'],
  ['nodes:\n  a:\n    router:\n      asn: 0', 'nodes.a.router.asn: expected an AS number'],
  [
    'nodes:\n  a:\n    sids: [{ sid: "fc00:9::", behavior: End }]',
    'nodes.a.sids[0].sid: fc00:9:: is outside every locator',
  ],
  ['nodes:\n  a:\n  b: { router: { id: 10.0.0.1 } }', 'nodes.b.router.id: 10.0.0.1 is already used'],
  [`${PAIR}defaults:\n  timers: { hold: 1s }`, 'defaults.timers.hold: must be 0'],
  [
    `${PAIR}links:\n  - [a, b]\n  - [a, c]`,
    'links[1].between[1]: expected the name of one of the nodes, not "c"',
  ],
  [`${PAIR}links: [[a, a]]`, 'links[0].between: joins a node to itself'],
  [`${PAIR}links: [[a]]`, 'links[0].between: expected two nodes'],
  [`${PAIR}links:\n  - between: [a, b]\n    metric: 0`, 'links[0].metric: expected a whole number'],
  [`${PAIR}links:\n  - between: [a, b]\n    ends: { b: { cost: 1 } }`, 'links[0].ends.b.cost: unknown key'],
  [`${PAIR}links:\n  - between: [a, b]\n    ends: { c: {} }`, 'links[0].ends.c: unknown key'],
  [`${PAIR}hosts: { h: { behind: c } }`, 'hosts.h.behind: expected the name of one of the nodes'],
  [`${PAIR}hosts: { a: { behind: b } }`, 'hosts.a: is also the name of a node'],
  [`${PAIR}peers: { a: }`, 'peers.a: is also the name of a node'],
  [`${PAIR}peers: { p: , q: }\nlinks: [[p, q]]`, 'links[0]: joins two peers'],
  [`${PAIR}peers: { p: }\nlinks:\n  - between: [a, p]\n    metric: 1`, 'links[0].metric: unknown key'],
  [`${PAIR}links:\n  - between: [a, b]\n    members: 0`, 'links[0].members: expected a whole number'],
  [
    'nodes: { a: , twelve-chars: }\nlinks: [{ between: [a, twelve-chars], members: 2 }]',
    'links[0].members: to-twelve-chars.m1 is too long',
  ],
])('%j is refused at its line', (text, mistake) => {
  expect(() => plan(text)).toThrow(`lab.yaml:${text.split('\n').length}: ${mistake}`);
  expect(() => plan(text)).toThrow(/^[^\n]*$/);
});

test("an agent's configuration is told apart from a lab file, in one line", () => {
  expect(() => plan('router: { asn: 1, id: 1.1.1.1 }\nlinks: [{ interface: eth1 }]')).toThrow(
    /^lab.yaml:1: router: this is one agent's configuration[^\n]*$/,
  );
});
