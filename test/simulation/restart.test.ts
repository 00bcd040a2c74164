import { describe, expect, test } from 'vitest';
import { renderNeighbors } from '../../src/cli/show/bgp.js';
import { lsdbView } from '../../src/management/views/lsdb.js';
import { sidsView } from '../../src/management/views/sids.js';
import { spfView } from '../../src/management/views/topics.js';
import { memory, Simulation, type SimulatedNode } from '../support/simulation.js';
import { expectExactDatabases, expectReferenceRoutes } from './reference.js';

const RESTART_TIME = 20_000;
const DEFER_TIME = 10_000;

/**
 * r0 - r1 - r2 - r3, and a costly way from r1 over r4 to r2. Only r0 defines algorithm 128. r3 has the
 * external peer r5. The policies of r0 and r3 cross the rest.
 */
function fabric(settings = {}) {
  const simulation = new Simulation();
  const nodes = [1, 2, 3, 4, 5].map((n) =>
    simulation.addNode({
      locators: [{ prefix: `fc00:0:${n}::/48` }, { prefix: `fc00:128:${n}::/48`, algorithm: 128 }],
      prefixes: [{ prefix: `10.${n}.0.0/16` }],
      ...settings,
    }),
  );
  const [r0, r1, r2, r3, r4] = nodes;
  simulation.addLink(r0, r1, { latency: 30 });
  simulation.addLink(r1, r2);
  simulation.addLink(r2, r3, { latency: 7 });
  for (const end of [r1, r2]) simulation.addLink(end, r4, { metrics: [50, 50] });
  const outside = simulation.addNode();
  const end = ({ host }, n) => ({ host, name: 'out', addresses: [`2001:db8:e::${n}/64`] });
  simulation.network.addCable(end(r3, 1), end(outside, 2), 100);
  const peer = (name, asn, n) => [
    { name, asn, neighbor: `2001:db8:e::${n}`, interface: 'out', labels: true },
  ];
  r3.config['external-peers'] = peer('transit', 65006, 2);
  outside.config['external-peers'] = peer('fabric', 65004, 1);
  r0.config.algorithms = [{ id: 128, metric: 'igp' }];
  r0.config.policies = [
    { name: 'exit', steer: ['2001:db8:1::/64'], to: { peer: 'transit' } },
    { name: 'link', steer: ['2001:db8:2::/64'], paths: [{ segments: [{ from: 'r1', to: 'r4' }, 'r3'] }] },
  ];
  r3.config.policies = [{ name: 'flex', steer: ['2001:db8:3::/64'], to: 'r0', paths: [{ algorithm: 128 }] }];
  simulation.start();
  return { simulation, nodes, clock: simulation.clock };
}

function stateOf({ forwarding: { routes, fib } }: SimulatedNode) {
  const { sids, labels, encapsulations } = fib!;
  return JSON.stringify([[...routes].sort(), sids, labels, encapsulations]);
}

/** Records each FIB that differs from the node's present one, also across its restarts. */
function watch(nodes: SimulatedNode[]) {
  const changes: string[] = [];
  const before = new Map(nodes.map((node) => [node, stateOf(node)]));
  const follow = (node: SimulatedNode) => {
    const { forwarding } = node;
    const apply = forwarding.apply.bind(forwarding);
    forwarding.apply = (...update) => {
      apply(...update);
      if (stateOf(node) !== before.get(node)) changes.push(`r${node.index}`);
    };
  };
  nodes.forEach(follow);
  const resume = (node: SimulatedNode) => {
    node.start({ adopted: true });
    follow(node);
  };
  return { changes, resume };
}

function leave(node: SimulatedNode, clock) {
  node.router!.stop(() => node.host.crash(), { keepForwarding: true });
  node.router = undefined;
  clock.advance(200);
}

const staleLinks = ({ router }: SimulatedNode) =>
  router!.neighbors.view().flatMap((row) => (row.staleUntil === undefined ? [] : row.interface));
const spfRuns = (nodes: SimulatedNode[]) => nodes.map(({ router }) => spfView(router!.decision).runs);

function expectConverged(simulation: Simulation) {
  simulation.settle();
  expectExactDatabases(simulation);
  expect(simulation.running.flatMap(staleLinks)).toEqual([]);
}

describe.each([
  ['a crash', (node) => node.crash()],
  ['a stop that keeps forwarding', leave],
])('%s', (_, end) => {
  test.each([[0], [1], [2], [3], [4], [1, 2], [0, 1], [2, 3], [1, 2, 4]].map((some) => ({ some })))(
    'and restart of routers $some changes no route, SID, label or policy anywhere',
    ({ some }) => {
      const { simulation, nodes, clock } = fabric();
      const lists = nodes.flatMap(({ forwarding }) =>
        forwarding.fib!.encapsulations.flatMap((one) => one.lists),
      );
      expect(lists).toHaveLength(3);
      const { changes, resume } = watch(nodes);
      const restarting = some.map((index) => nodes[index]);
      const others = nodes.filter((node) => !restarting.includes(node));
      const runs = spfRuns(others);
      for (const node of restarting) end(node, clock);
      clock.advance(1000);
      restarting.forEach(resume);
      clock.advance(DEFER_TIME / 2);
      for (const node of restarting) expect(node.forwarding.fib).toBeDefined();
      expectConverged(simulation);
      expect(changes).toEqual([]);
      expect(spfRuns(others)).toEqual(runs);
    },
  );
});

test('a link that waits for End-of-RIB stays in use through a restart', () => {
  const { simulation, nodes, clock } = fabric({ router: { 'wait-for-end-of-rib': true } });
  const { changes, resume } = watch(nodes);
  for (const node of nodes.slice(1, 3)) leave(node, clock);
  nodes.slice(1, 3).forEach(resume);
  expectConverged(simulation);
  expect(changes).toEqual([]);
});

test('a reload that would keep a session also keeps a restarting neighbour in use', () => {
  const { simulation, nodes, clock } = fabric();
  const { changes, resume } = watch(nodes);
  const [, , r2, r3] = nodes;
  leave(r3, clock);
  r2.config.timers = { ...r2.config.timers, hold: '33s' };
  r2.reload();
  expect(staleLinks(r2)).toEqual(['eth2']);
  resume(r3);
  expectConverged(simulation);
  expect(changes).toEqual([]);
});

test('SIDs and labels are pending until the restart has written them', () => {
  const { simulation, nodes, clock } = fabric();
  const r3 = nodes[3];
  const states = () =>
    new Set(sidsView(r3.router!.decision).flatMap(({ node, state }) => (node === 'r3' ? state : [])));
  for (const node of [nodes[2], r3]) leave(node, clock);
  r3.start({ adopted: true });
  const { forwarding } = r3;
  const answer = () => (forwarding.fib ? { state: 'installed' } : undefined);
  Object.assign(forwarding, { sidState: answer, labelState: answer });
  clock.advance(DEFER_TIME / 2);
  expect(states()).toContain('pending');
  expect(states()).not.toContain('installed');
  nodes[2].start({ adopted: true });
  expectConverged(simulation);
  expect(states()).toEqual(new Set(['installed']));
});

test('a restart that has lost the boot count converges, and changes nothing', () => {
  const { simulation, nodes, clock } = fabric();
  const { changes, resume } = watch(nodes);
  for (const bootCount of [7, undefined]) {
    leave(nodes[2], clock);
    nodes[2].state.bootCount = memory(bootCount);
    resume(nodes[2]);
    expectConverged(simulation);
  }
  expect(changes).toEqual([]);
});

test('nothing is flooded while a neighbour is away, and it is shown as stale in both families', () => {
  const { simulation, nodes, clock } = fabric();
  simulation.network.sent.updates = 0;
  leave(nodes[3], clock);
  clock.advance(RESTART_TIME - 1000);
  expect(simulation.network.sent.updates).toBe(0);
  const { router } = nodes[2];
  expect(renderNeighbors(router!.neighbors.view(), clock.now())).toMatch(/eth2 .*stale, .* left/);
  const stale = lsdbView(router!).filter(({ state }) => state === 'stale');
  expect(new Set(stale.map(({ family, originator }) => `${family} ${originator}`))).toEqual(
    new Set(['bgp-ls-spf 10.0.0.4', 'bgp-ls 10.0.0.4']),
  );
});

test('End-of-RIB sweeps what the restarted router no longer advertises', () => {
  const { nodes, clock } = fabric();
  const [, , r2, r3] = nodes;
  leave(r3, clock);
  r3.config.prefixes = [];
  r3.config['external-peers'] = [];
  r3.start({ adopted: true });
  clock.advance(1000);
  expect(staleLinks(r2)).toEqual([]);
  expect(r2.forwarding.removed).toEqual(['10.4.0.0/16']);
  expect(lsdbView(r2.router!).filter(({ family }) => family === 'bgp-ls')).toEqual([]);
});

test.each([
  ['the restart time', ({ clock }) => clock.advance(RESTART_TIME), 'its restart time has passed'],
  ['lost carrier', ({ simulation }) => simulation.links[2].cable.cut(), 'the interface is down'],
  [
    'an OPEN without the forwarding bit',
    ({ nodes }) => nodes[3].start(),
    'it has not kept its forwarding state',
  ],
  [
    'an OPEN from another router',
    ({ nodes }) => {
      nodes[3].config.router.id = '10.9.9.9';
      nodes[3].start({ adopted: true });
    },
    'another router has taken its place',
  ],
])('%s ends the wait for a neighbour', (_, event, reason) => {
  const lab = fabric();
  const [, , r2, r3] = lab.nodes;
  leave(r3, lab.clock);
  expect(staleLinks(r2)).toEqual(['eth2']);
  event(lab);
  lab.clock.advance(300);
  expect(staleLinks(r2)).toEqual([]);
  expect(r2.forwarding.removed).toContain('10.4.0.0/16');
  expect(JSON.stringify(r2.log)).toContain(reason);
  expectConverged(lab.simulation);
});

test.each([
  ['a Cease', {}, (node) => node.router.neighbors.stop()],
  ['a neighbour without the capability', { 'graceful-restart': { enabled: false } }, leave],
])('%s is not waited for', (_, settings, end) => {
  const { nodes, clock } = fabric(settings);
  end(nodes[3], clock);
  clock.advance(300);
  expect(nodes[2].forwarding.routes.has('10.4.0.0/16')).toBe(false);
});

test('a router that keeps crashing before its End-of-RIB is given up', () => {
  const { nodes, clock } = fabric();
  const [r0, r1, r2] = nodes;
  r2.crash();
  for (let round = 0; round < 6; round++) {
    leave(r1, clock);
    r1.start({ adopted: true });
    clock.advance(RESTART_TIME / 4);
  }
  expect(r0.forwarding.routes.has('10.2.0.0/16')).toBe(false);
});

test('a restarting router waits for a silent neighbour until defer-time, and not for one without carrier', () => {
  const simulation = new Simulation();
  const [a, b, c] = [1, 2, 3].map((n) => simulation.addNode({ prefixes: [{ prefix: `10.${n}.0.0/16` }] }));
  simulation.addLink(a, b);
  const { cable } = simulation.addLink(b, c);
  simulation.start();
  const { clock } = simulation;
  c.crash();
  leave(b, clock);
  b.start({ adopted: true });
  clock.advance(DEFER_TIME - 100);
  expect(b.forwarding.fib).toBeUndefined();
  expect(a.forwarding.removed).toEqual([]);
  clock.advance(500);
  expectReferenceRoutes(simulation);

  cable.cut();
  leave(b, clock);
  b.start({ adopted: true });
  clock.advance(500);
  expectReferenceRoutes(simulation);
});
