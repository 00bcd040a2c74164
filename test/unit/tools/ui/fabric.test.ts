import { expect, test } from 'vitest';
import { formatBytes } from '../../../../src/base/units.js';
import { FabricBuilder, LIMITS } from '../../../../src/tools/ui/fabric.js';
import { REMEMBERED_FOR } from '../../../../src/tools/ui/graph.js';
import { link, numbered, reading } from './readings.js';

const build = (...given: Parameters<typeof reading>) => new FabricBuilder().build(reading(...given), 0);
const ONE_WAY = { state: 'ignored', reasonCode: 'one-way' };
const DOWN = { state: 'ignored', reasonCode: 'status-unreachable', reason: 'it is unreachable' };

test('parallel links are paired by their identifiers, and unequal directions show both values', () => {
  const [first, firstBack] = link('a', 'b', { metric: 1 }, 1);
  const [second, secondBack] = link('a', 'b', { metric: 2 }, 2);
  const { links } = build(['a', 'b'], [first, second, { ...secondBack, metric: 7 }, firstBack]);
  expect(links.map(({ labels }) => labels.igp)).toEqual(['1', '2 / 7']);
});

test('a link with an NLRI for each family is one link', () => {
  const numberedIn = (family: string, ends: string[]) =>
    link('a', 'b', { ids: undefined, families: [family] }).map((direction, index) => ({
      ...direction,
      [family]: { local: ends[index], remote: ends[1 - index] },
    }));
  const { links } = build(
    ['a', 'b'],
    [...numberedIn('ipv6', ['fd::1', 'fd::2']), ...numberedIn('ipv4', ['10.1.0.1', '10.1.0.2'])],
  );
  expect(links).toHaveLength(1);
  expect(links[0].sections[0].rows).toContainEqual(['Address', 'fd::1, 10.1.0.1', 'fd::2, 10.1.0.2']);
});

test('a failing link keeps its id while it is one-way, down and withdrawn, and is then forgotten', () => {
  const builder = new FabricBuilder();
  const [there, back] = link('a', 'b');
  const at = (now: number, ...links: object[]) => builder.build(reading(['a', 'b'], links), now).links;
  const [{ id, source }] = at(0, there, back);
  expect(at(1, { ...there, ...DOWN }, { ...back, ...ONE_WAY })).toMatchObject([
    { id, state: 'one-way', toward: source, problem: 'only b advertises it as up' },
  ]);
  expect(at(2, { ...back, ...DOWN })).toMatchObject([{ id, state: 'down', problem: DOWN.reason }]);
  expect(at(3)).toMatchObject([{ id, state: 'down', problem: 'it is no longer advertised' }]);
  expect(at(4, back, there)).toMatchObject([{ id, state: 'up', problem: undefined }]);
  at(5);
  expect(at(6 + REMEMBERED_FOR)).toEqual([]);
});

test('a router that loses its Node NLRI keeps its name, and namesakes are pointed out', () => {
  const builder = new FabricBuilder();
  builder.build(reading(['a', 'b'], []), 0);
  const later = reading(['a', '10.0.0.1', 'c', 'c'], []);
  later.topology.nodes[1].status = 'unknown';
  const { nodes } = builder.build(later, 1);
  expect(nodes.map(({ name, kind }) => `${kind} ${name}`)).toEqual([
    'self a',
    'router b',
    'router c',
    'router c',
  ]);
  expect(nodes[3].problem).toContain('same name');
});

test('a peer without a session is drawn as down, and so is one whose egress router is cut off', () => {
  const given = reading(['a', 'b'], [], {
    topology: { peers: [{ name: 'far', at: 'b', id: '9.9.9.9', asn: 9, links: [] }] },
    peers: [{ name: 'near', state: 'active', asn: 8, address: 'fd::8', lastError: 'connection refused' }],
  });
  given.topology.nodes[1].reachable = false;
  const { nodes, links } = new FabricBuilder().build(given, 0);
  expect(nodes.at(-1)).toMatchObject({ name: 'near', state: 'down', problem: 'connection refused' });
  expect(links.map(({ name, state }) => `${name} ${state}`)).toEqual(['b – far down', 'a – near down']);
});

test('an algorithm prunes by affinity and for want of its metric, one direction at a time', () => {
  const definition = {
    metric: 'delay',
    excludeColors: [1],
    excludeSrlgs: [],
    includeAnyColors: [],
    includeAllColors: [],
  };
  const [there, back] = link('a', 'b', { te: { minDelay: 1500 } });
  const links = [
    there,
    { ...back, te: { minDelay: 1500, colors: [1] } },
    ...link('b', 'c'),
    ...link('c', 'd'),
  ];
  const algorithms = [{ algorithm: 128, participating: true, definition, nodes: ['a', 'b', 'c'] }];
  expect(build(['a', 'b', 'c', 'd'], links, { algorithms }).algorithms[0].links).toMatchObject([
    { metric: '1.5ms', pruned: 'exclude-colors 1' },
    { metric: undefined, pruned: 'no delay metric' },
  ]);
});

test('a policy takes the one of parallel links that it names, and every peer of a set', () => {
  const peers = ['p', 'q', 'r'].map((name, asn) => ({ name, at: 'b', id: '9.9.9.9', asn, links: [] }));
  const list = { steps: [{ sid: 'fc00::1' }], links: [{ from: 'a', to: 'b', interface: 'to-b.2' }] };
  const fabric = build(['a', 'b'], [...link('a', 'b'), ...link('a', 'b', {}, 2)], {
    topology: { peers, peerSets: [{ name: 'set', at: 'b', peers: [{ name: 'p' }, { name: 'r' }] }] },
    sids: [{ sid: 'fc00::1', node: 'b', flavors: [], peering: 'peer-set', peerSet: 'set' }],
    policies: [
      { name: 'x', steer: [], paths: [{ state: 'active', configured: [], warnings: [], lists: [list] }] },
    ],
  });
  const taken = fabric.policies[0].hops.map(({ strand }) =>
    fabric.links.findIndex(({ strands }) => strands[0].id === strand),
  );
  expect(taken).toEqual([1, 2, 4]);
});

test('of 1,000 routers the nearest are drawn, and the rest counted', () => {
  const names = numbered('r', 1000);
  const { nodes, omitted } = build(
    names,
    names.flatMap((name, index) => link(name, names.at(index - 1))),
  );
  expect([nodes.length, omitted]).toEqual([LIMITS.nodes, 1000 - LIMITS.nodes]);
  expect(nodes.at(-1).name).toBe('r1000');
});

test('bytes are given to three digits', () => {
  expect([0, 999, 1234, 999_999, 5.5e12].map(formatBytes)).toEqual([
    '0 B',
    '999 B',
    '1.23 kB',
    '1 MB',
    '5.5 TB',
  ]);
});
