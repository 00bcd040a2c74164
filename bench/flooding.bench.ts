import { expect, test, vi } from 'vitest';
import { decodeMessage } from '../src/wire/message.js';
import { expectExactDatabases, expectReferenceRoutes } from '../test/simulation/reference.js';
import { Simulation } from '../test/support/simulation.js';
import { VirtualConnection } from '../test/support/virtual-connection.js';
import { report, rounded } from './support/figures.js';

/** Time and memory grow with the square of the size, so 1,000 must be asked for: see docs/performance.md. */
const SIZES = (process.env.SR6_BENCH_ROUTERS ?? '100,300').split(',').map(Number);
const SPINES = 2;
const ROUTERS_PER_LEAF = 25;

/** Every router holds every NLRI, so the fabric is sparse: most routers are servers with one link. */
function sparseFabric(routers: number) {
  const simulation = new Simulation();
  const spines = Array.from({ length: SPINES }, () => simulation.addNode());
  const leaves = Array.from({ length: routers / ROUTERS_PER_LEAF }, (_, leaf) =>
    simulation.addNode({ prefixes: [{ prefix: `2001:db8:${leaf + 1}::/48` }] }),
  );
  for (const leaf of leaves) for (const spine of spines) simulation.addLink(leaf, spine);
  while (simulation.nodes.length < routers) {
    simulation.addLink(simulation.addNode(), leaves[simulation.nodes.length % leaves.length]);
  }
  return simulation;
}

/** The UPDATEs among what was written. Each write holds whole messages. */
function countUpdates(writes: Buffer[]) {
  const count = { updates: 0, nlri: 0, bytes: 0 };
  for (const written of writes) {
    for (let at = 0, length; at < written.length; at += length) {
      length = written.readUInt16BE(at + 16);
      const message = decodeMessage(written.subarray(at, at + length), { fourOctetAs: true });
      if (message.type !== 'update') continue;
      count.updates++;
      count.nlri += (message.reach?.nlri.length ?? 0) + (message.unreach?.nlri.length ?? 0);
      count.bytes += length;
    }
  }
  return count;
}

test.each(SIZES)('flooding after a leaf loses a spine, among %i routers', (routers) => {
  const simulation = sparseFabric(routers);
  simulation.start();

  const write = vi.spyOn(VirtualConnection.prototype, 'write');
  simulation.links[0].cable.cut();
  simulation.settle();
  const { updates, nlri, bytes } = countUpdates(write.mock.calls.map(([written]) => written));
  write.mockRestore();

  expectReferenceRoutes(simulation);
  expectExactDatabases(simulation);
  expect(updates).toBeGreaterThanOrEqual(routers - 1);
  const shared = (by: number) =>
    `${rounded(updates / by)} UPDATEs, ${rounded(nlri / by)} NLRI, ${rounded(bytes / by / 1000)} kB`;
  report({
    work: `flooding for one link failure, ${routers} simulated routers with ${simulation.links.length} links`,
    measured: `${shared(1)}; for each router ${shared(routers)}`,
  });
});
