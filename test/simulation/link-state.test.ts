import { expect, test } from 'vitest';
import { decodeNlri } from '../../src/wire/nlri.js';
import { tlv } from '../../src/wire/tlv.js';
import { seededRandom } from '../support/random.js';
import { Simulation } from '../support/simulation.js';
import { linkNlri } from '../unit/control/bench.js';

/** Three tiers: 4 cores, and 3 pods of 2 spines and 3 leaves. The last router is a leaf. */
function clos() {
  const simulation = new Simulation();
  const random = seededRandom(71);
  const routers = (count) => Array.from({ length: count }, () => simulation.addNode());
  const cores = routers(4);
  for (let pod = 0; pod < 3; pod++) {
    const spines = routers(2);
    const leaves = routers(3);
    spines.forEach((spine, plane) => {
      for (const other of [...leaves, ...cores.slice(2 * plane, 2 * plane + 2)])
        simulation.addLink(spine, other, { latency: 1 + random.below(9) });
    });
  }
  return simulation;
}

function ring() {
  const simulation = new Simulation();
  const nodes = Array.from({ length: 9 }, () => simulation.addNode());
  nodes.forEach((node, index) => simulation.addLink(node, nodes[(index + 1) % nodes.length], { latency: 5 }));
  return simulation;
}

/** Gives the last router an exit. `seen` has all that each router's listener has heard of it. */
function withExit(simulation: Simulation) {
  simulation.start();
  const seen = simulation.nodes.map(({ router }) => {
    const events: string[] = [];
    router!.linkState.listen((_key, _nlri, attributes) => events.push(attributes ? 'up' : 'gone'));
    return events;
  });
  const egress = simulation.nodes.at(-1)!;
  const nlri = decodeNlri(linkNlri(egress.config.router, { asn: 64500, id: '192.0.2.9' }, { protocolId: 7 }));
  const advertise = () =>
    egress.router!.linkState.originator.advertise('test', [{ nlri, attributes: [tlv('linkName', 'x')] }]);
  advertise();
  simulation.settle();
  const expectAllSaw = (...events) => expect(seen).toEqual(seen.map(() => events));
  expectAllSaw('up');
  return { egress, advertise, expectAllSaw };
}

const holders = ({ running }: Simulation) =>
  running.filter(({ router }) => router!.linkState.lsdb.entries.size > 0);

test('a withdrawn exit goes from a whole Clos at once, and does not hunt', () => {
  const simulation = clos();
  const { egress, advertise, expectAllSaw } = withExit(simulation);
  const before = simulation.network.sent.updates;
  egress.router!.linkState.originator.advertise('test', []);
  simulation.clock.advance(50);
  expectAllSaw('up', 'gone');
  simulation.settle();
  expectAllSaw('up', 'gone');
  expect(holders(simulation)).toEqual([]);
  // It is marked down and then withdrawn, and each crosses a session at most once in each direction.
  expect(simulation.network.sent.updates - before).toBeLessThanOrEqual(2 * 2 * simulation.links.length);
  advertise();
  simulation.clock.advance(50);
  expectAllSaw('up', 'gone', 'up');
});

test('the exits of a router that crashes are forgotten', () => {
  const simulation = clos();
  withExit(simulation).egress.crash();
  simulation.settle();
  expect(holders(simulation)).toEqual([]);
});

test.each([
  ['Clos', clos],
  ['ring', ring],
])('no router in a %s loses an exit for a moment, whichever link fails', (_, build) => {
  const simulation = build();
  const { expectAllSaw } = withExit(simulation);
  for (const [index, { cable }] of simulation.links.entries()) {
    cable.cut({ keepCarrier: index % 2 === 0 });
    simulation.settle();
    cable.mend();
    simulation.settle();
    expectAllSaw('up');
  }
});
