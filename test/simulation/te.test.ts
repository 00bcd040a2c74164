import { expect, test } from 'vitest';
import { renderTopology } from '../../src/cli/show/topology.js';
import { spfView } from '../../src/management/views/topics.js';
import { topologyView } from '../../src/management/views/topology.js';
import { Simulation, type SimulatedNode } from '../support/simulation.js';

/** Link 0 joins r0 and r1, and r2 is the way round it. */
function triangle(te: object) {
  const simulation = new Simulation();
  const nodes = [1, 2, 3].map((n) => simulation.addNode({ locators: [{ prefix: `fc00:0:${n}::/48` }] }));
  const [a, b, c] = nodes;
  simulation.addLink(a, b, { settings: [{ te }, {}] });
  simulation.addLink(a, c);
  simulation.addLink(c, b);
  simulation.start();
  return { simulation, nodes, a, c };
}

const firstLinks = (node: SimulatedNode) =>
  topologyView(node.router!.decision).links.filter(({ from, to }) => from === 'r0' && to === 'r1');

test('all 14 attributes reach a distant router, which shows them in human units', () => {
  const { c } = triangle({
    ...{ metric: 5, colors: [3, 40], srlgs: [7], protection: 'shared', loss: '0.1%', anomalous: ['loss'] },
    ...{ delay: '250us', 'min-delay': '200us', 'max-delay': '1.5ms', 'delay-variation': '20us' },
    ...{ bandwidth: '25Gbps', 'reservable-bandwidth': '30Gbps', 'unreserved-bandwidth': '21Gbps' },
    ...{ 'residual-bandwidth': '20Gbps', 'available-bandwidth': '19.5Gbps', 'utilized-bandwidth': '500Mbps' },
  });
  expect(firstLinks(c)[0].te).toEqual({
    ...{ metric: 5, colors: [3, 40], srlgs: [7], protection: ['shared'], loss: 0.1, anomalous: ['loss'] },
    ...{ delay: 250, minDelay: 200, maxDelay: 1500, delayVariation: 20 },
    ...{ bandwidth: 25e9, reservableBandwidth: 30e9, unreservedBandwidth: Array(8).fill(21e9) },
    ...{ residualBandwidth: 20e9, availableBandwidth: 19.5e9, utilizedBandwidth: 5e8 },
  });
  const shown = renderTopology(topologyView(c.router!.decision));
  expect(shown).toMatch(/r0 +r1 +eth0 +id \d+ +5 +250us +0.1% +25Gbps +3, 40 +7 +shared +loss\n/);
  expect(shown).toMatch(/1.5ms max +21Gbps unreserved\n/);
});

test('both NLRI of a link numbered in IPv4 carry its attributes', () => {
  const simulation = new Simulation();
  const [a, b] = [simulation.addNode(), simulation.addNode()];
  simulation.network.addCable(
    { host: a.host, name: 'eth0', addresses: ['10.0.0.0/31'] },
    { host: b.host, name: 'eth0', addresses: ['10.0.0.1/31'] },
  );
  a.config.links.push({ interface: 'eth0', neighbor: '10.0.0.1', te: { metric: 5 } });
  b.config.links.push({ interface: 'eth0', neighbor: '10.0.0.0' });
  simulation.start();
  expect(firstLinks(b).map(({ te }) => te)).toEqual([{ metric: 5 }, { metric: 5 }]);
});

test('a reloaded or measured change that no algorithm or policy uses is flooded, and runs no SPF', () => {
  const measure = { interval: '1s', 'hold-down': '1s' };
  const { simulation, nodes, a, c } = triangle({ delay: '1ms', measure });
  const runs = () => nodes.map((node) => spfView(node.router!.decision).runs);
  const before = runs();
  a.config.links[0].te = { delay: '2ms', metric: 9, colors: [1], measure };
  a.reload();
  a.transmittedBytes = () => simulation.clock.now() * 1000;
  simulation.settle();
  expect(firstLinks(c)[0].te).toMatchObject({ delay: 2000, metric: 9, colors: [1], utilizedBandwidth: 8e6 });
  expect(runs()).toEqual(before);
});

test('a reloaded metric moves routes over the same connections, and a refused reload changes nothing', () => {
  const { simulation, a } = triangle({});
  const connections = [...a.host.connections];
  a.config.links[0].metric = 100;
  a.config.router.instance = 7;
  expect(() => a.reload()).toThrow('these changes need a restart: router.instance');
  simulation.settle();
  expect(a.forwarding.routes.get('fc00:0:2::/48')).toEqual(['eth0']);

  delete a.config.router.instance;
  a.reload();
  simulation.settle();
  expect(a.forwarding.routes.get('fc00:0:2::/48')).toEqual(['eth1']);
  expect(connections.map((connection) => a.host.connections.has(connection))).toEqual([true, true]);
});
