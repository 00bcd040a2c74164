import { expect, test } from 'vitest';
import { locatorsView } from '../../src/management/views/routes.js';
import { Simulation } from '../support/simulation.js';
import { applyFault, expectReferenceRoutes } from './reference.js';

function ring(size: number, router = {}) {
  const simulation = new Simulation();
  const nodes = Array.from({ length: size }, (_, index) =>
    simulation.addNode({ router, sessions: [], locators: [{ prefix: `fc00:0:${index + 1}::/48` }] }),
  );
  return { simulation, nodes, pairs: nodes.map((node, index) => [node, nodes[(index + 1) % size]]) };
}

function addSession(a, b, client = false) {
  const towards = (node) => ({ neighbor: node.loopback, asn: node.config.router.asn });
  a.config.sessions.push({ ...towards(b), 'route-reflector-client': client });
  b.config.sessions.push(towards(a));
}

test('parallel links share one session between loopbacks (RFC 9815 §4.2)', () => {
  const { simulation, pairs } = ring(4);
  for (const [a, b] of pairs) {
    addSession(a, b);
    const settings = [{ session: b.loopback }, { session: a.loopback }];
    simulation.addLink(a, b, { settings });
    simulation.addLink(a, b, { settings });
  }
  simulation.start();
  expectReferenceRoutes(simulation);
  for (const { cable } of simulation.links.slice(0, 2)) applyFault(simulation, () => cable.cut());
});

test('links without sessions are learned through two reflectors, and survive losing one (§4.3)', () => {
  const { simulation, nodes, pairs } = ring(6, { asn: 65000 });
  const without = ({ config: { router } }) => ({
    session: 'none',
    asn: router.asn,
    'neighbor-id': router.id,
  });
  for (const [a, b] of pairs) simulation.addLink(a, b, { settings: [without(b), without(a)] });
  const reflectors = nodes.slice(0, 2);
  addSession(reflectors[0], reflectors[1]);
  for (const reflector of reflectors)
    for (const client of nodes.slice(2)) addSession(reflector, client, true);
  simulation.start();
  expectReferenceRoutes(simulation);
  applyFault(simulation, () => simulation.links[3].cable.cut());
  applyFault(simulation, () => simulation.links[3].cable.mend());
  applyFault(simulation, () => {
    nodes[0].crash();
    for (const cable of nodes[0].host.cables) cable.cut();
  });
});

test('a router that restarts with its state lost is believed again', () => {
  const { simulation, nodes, pairs } = ring(6);
  for (const [a, b] of [...pairs, [nodes[1], nodes[4]]]) simulation.addLink(a, b);
  nodes[0].state.bootCount.save(50);
  simulation.start();
  nodes[0].crash();
  nodes[0].state.bootCount.save(0);
  nodes[0].config.prefixes = [{ prefix: '2001:db8:5::/64' }];
  nodes[0].config.locators[0].metric = 7;
  nodes[0].start();
  simulation.settle();
  applyFault(simulation, () => undefined);
  expect(locatorsView(nodes[3].router!.decision)).toContainEqual(
    expect.objectContaining({ prefix: 'fc00:0:1::/48', metric: 3 * 10 + 7 }),
  );
});
