import { describe, expect, test } from 'vitest';
import { seededRandom } from '../support/random.js';
import { Simulation, type SimulatedNode } from '../support/simulation.js';
import { applyFault, expectExactDatabases, expectReferenceRoutes } from './reference.js';

function addRouter(simulation: Simulation, { prefixes = [], ...settings } = {}) {
  const number = simulation.nodes.length + 1;
  return simulation.addNode({
    locators: [{ prefix: `fc00:0:${number.toString(16)}::/48` }],
    prefixes,
    ...settings,
  });
}

/** Three tiers: 4 cores, and 8 pods of 2 spines and 10 leaves. */
function clos(random) {
  const simulation = new Simulation();
  const routers = (count) => Array.from({ length: count }, () => addRouter(simulation));
  const join = (a, b) => simulation.addLink(a, b, { latency: 1 + random.below(3) });
  const cores = routers(4);
  for (let pod = 0; pod < 8; pod++) {
    const leaves = routers(10);
    routers(2).forEach((spine, plane) => {
      for (const other of [...leaves, ...cores.slice(2 * plane, 2 * plane + 2)]) join(spine, other);
    });
  }
  return simulation;
}

/** Connected, with uneven metrics, parallel links, servers, anycast and IPv4. */
function randomGraph(random) {
  const simulation = new Simulation();
  const size = 6 + random.below(12);
  for (let index = 0; index < size; index++) {
    const prefixes = [{ prefix: `10.${index}.0.0/16`, metric: random.below(3) }];
    if (random.below(3) === 0) prefixes.push({ prefix: '2001:db8:a::/48', metric: random.below(3) });
    addRouter(simulation, { prefixes, router: { status: random.below(8) === 0 ? 'no-transit' : 'transit' } });
  }
  const { nodes } = simulation;
  const join = (a, b) =>
    simulation.addLink(a, b, {
      metrics: [1 + random.below(3), 1 + random.below(3)],
      latency: 1 + random.below(8),
    });
  for (let index = 1; index < size; index++) join(nodes[index], nodes[random.below(index)]);
  for (let extra = random.below(2 * size); extra > 0; extra--) {
    const a = random.pick(nodes);
    join(a, random.pick(nodes.filter((node) => node !== a)));
  }
  return simulation;
}

function powerOff(node: SimulatedNode) {
  node.crash();
  for (const cable of node.host.cables) cable.cut();
}

function randomFault(simulation: Simulation, random): () => void {
  const { cable } = random.pick(simulation.links);
  const node = random.pick(simulation.nodes);
  if (random.below(3) > 0) {
    return cable.passes ? () => cable.cut({ keepCarrier: random.below(2) === 0 }) : () => cable.mend();
  }
  if (node.router) return random.below(2) === 0 ? () => node.crash() : () => powerOff(node);
  return () => {
    for (const own of node.host.cables) own.mend();
    node.start();
  };
}

/** What one version of every NLRI costs, when it crosses every session once in each direction. */
function oneFloodOf(count: number, simulation: Simulation) {
  return count * 2 * simulation.links.length;
}

describe('a Clos of 100 routers', () => {
  const random = seededRandom(9815);
  const simulation = clos(random);

  test('converges on the reference routes, sending each NLRI over each session about once', () => {
    simulation.start();
    expect(simulation.nodes).toHaveLength(100);
    expectReferenceRoutes(simulation);
    expectExactDatabases(simulation);
    const nlri = simulation.nodes[0].router!.lsdb.entries.size;
    expect(simulation.network.sent.updates).toBeLessThan(oneFloodOf(nlri, simulation));
  });

  test('withdraws a dead leaf in a few floods of what changed, without path hunting', () => {
    // Its node, locator, SID and two links go, and the two links towards it go down and then go.
    const versions = 5 + 2 * 2;
    const updates = applyFault(simulation, () => powerOff(simulation.nodes[4]));
    expect(updates).toBeLessThan(oneFloodOf(versions, simulation));
  });

  test('keeps the reference routes through random failures, each at a bounded cost', () => {
    const nlri = simulation.nodes[0].router!.lsdb.entries.size;
    for (let round = 0; round < 12; round++) {
      const updates = applyFault(simulation, randomFault(simulation, random));
      expect(updates).toBeLessThan(oneFloodOf(nlri, simulation) / 10);
    }
  });
});

test.each(Array.from({ length: 16 }, (_, seed) => seed + 1))(
  'random graph %i keeps the reference routes through random failures',
  (seed) => {
    const random = seededRandom(seed);
    const simulation = randomGraph(random);
    simulation.start();
    expectReferenceRoutes(simulation);
    const nlri = simulation.nodes[0].router!.lsdb.entries.size;
    for (let round = 0; round < 12; round++) {
      expect(applyFault(simulation, randomFault(simulation, random))).toBeLessThan(
        oneFloodOf(nlri, simulation),
      );
    }
  },
);

test('a full mesh, where path hunting is at its worst, forgets a dead router in a few floods', () => {
  const simulation = new Simulation();
  const random = seededRandom(12);
  const nodes = Array.from({ length: 12 }, () => addRouter(simulation));
  nodes.forEach((a, index) =>
    nodes.slice(index + 1).forEach((b) => simulation.addLink(a, b, { latency: 1 + random.below(20) })),
  );
  simulation.start();
  const versions = 3 + 11 + 2 * 11;
  expect(applyFault(simulation, () => powerOff(nodes[0]))).toBeLessThan(oneFloodOf(versions, simulation));
});

test('no router on a ring loses a route, whichever link fails', () => {
  const simulation = new Simulation();
  const nodes = Array.from({ length: 13 }, () => addRouter(simulation));
  nodes.forEach((node, index) => simulation.addLink(node, nodes[(index + 1) % nodes.length], { latency: 5 }));
  simulation.start();
  for (const [index, { cable }] of simulation.links.entries()) {
    applyFault(simulation, () => cable.cut({ keepCarrier: index % 2 === 0 }));
    expect(nodes.flatMap(({ forwarding }) => forwarding.removed)).toEqual([]);
    applyFault(simulation, () => cable.mend());
  }
});
