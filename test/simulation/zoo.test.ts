import { expect, test } from 'vitest';
import { planLab } from '../../src/tools/lab/plan.js';
import { fileSource } from '../../src/tools/lab/source.js';
import { hasShared, sharedFile } from '../support/shared.js';
import { Simulation } from '../support/simulation.js';

test.runIf(hasShared)("Geant2012's routers all reach each other over the lab's cables", async () => {
  const { text, name } = await fileSource(sharedFile('topologies/Geant2012.graphml'));
  const { routers, cables } = planLab(text, name);
  const simulation = new Simulation();
  const nodes = new Map(
    routers.map(({ name, config }) => [
      name,
      simulation.addNode({ locators: [{ prefix: config.locators[0].prefix }] }),
    ]),
  );
  for (const { ends } of cables) simulation.addLink(nodes.get(ends[0].node)!, nodes.get(ends[1].node)!);
  simulation.start();
  expect(simulation.nodes.map(({ forwarding }) => forwarding.routes.size)).toEqual(Array(40).fill(39));
});
