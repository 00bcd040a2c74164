import { expect } from 'vitest';
import type { SimulatedNode, Simulation } from '../support/simulation.js';

function originated(node: SimulatedNode) {
  const { prefixes = [], locators = [] } = node.config;
  return [...prefixes, ...locators].map(({ prefix, metric = 0 }) => ({ prefix, metric, node }));
}

function workingLinks(simulation: Simulation) {
  return simulation.links.filter(({ cable, ends }) => cable.passes && ends.every((node) => node.router));
}

/** Bellman-Ford: the cost from each node to the target, for a packet that starts at that node. */
function costsTo(target: SimulatedNode, arcs) {
  const costs = new Map([[target, 0]]);
  for (let changed = true; changed;) {
    changed = false;
    for (const arc of arcs) {
      const cost = costOver(arc, target, costs);
      if (cost < (costs.get(arc.from) ?? Infinity)) changed = Boolean(costs.set(arc.from, cost));
    }
  }
  return costs;
}

function costOver({ to, metric }, target, costs) {
  if (to !== target && to.config.router.status === 'no-transit') return Infinity;
  return metric + (costs.get(to) ?? Infinity);
}

/** Each running router's routes, worked out from the cables alone. */
export function referenceRoutes(simulation: Simulation) {
  const arcs = workingLinks(simulation).flatMap(({ ends: [a, b], metrics, name }) => [
    { from: a, to: b, metric: metrics[0], name },
    { from: b, to: a, metric: metrics[1], name },
  ]);
  const origins = simulation.running.flatMap(originated);
  const costs = new Map(simulation.running.map((node) => [node, costsTo(node, arcs)]));
  return new Map(
    simulation.running.map((router) => {
      const exits = arcs.filter(({ from }) => from === router);
      const routes = new Map<string, string[]>();
      for (const prefix of new Set(origins.map((origin) => origin.prefix))) {
        const owners = origins.filter((origin) => origin.prefix === prefix);
        if (owners.some(({ node }) => node === router)) continue;
        const totals = exits.map((arc) =>
          Math.min(...owners.map(({ node, metric }) => costOver(arc, node, costs.get(node)) + metric)),
        );
        const best = Math.min(...totals);
        if (best === Infinity) continue;
        routes.set(
          prefix,
          exits
            .filter((_, index) => totals[index] === best)
            .map(({ name }) => name)
            .sort(),
        );
      }
      return [router, routes];
    }),
  );
}

const asText = (routes: Map<string, string[]>) => [...routes].map(String).sort().join('\n');

export function expectReferenceRoutes(simulation: Simulation) {
  for (const [node, routes] of referenceRoutes(simulation)) {
    expect(asText(node.forwarding.routes), `routes of r${node.index}`).toBe(asText(routes));
  }
}

/** Each LSDB holds the latest version of all that the routers connected to it originate, and nothing else. */
export function expectExactDatabases(simulation: Simulation) {
  const links = workingLinks(simulation);
  const unseen = new Set(simulation.running);
  for (const first of unseen) {
    const island = new Set([first]);
    for (const node of island) {
      for (const { ends } of links) if (ends.includes(node)) island.add(ends[0]).add(ends[1]);
      unseen.delete(node);
    }
    const entriesOf = (node) => [...node.router.lsdb.entries.values()];
    const own = [...island].flatMap(entriesOf).filter(({ selected }) => !selected.source);
    const latest = new Map(own.map(({ key, selected }) => [key, selected.attribute]));
    expect(own.filter(({ selected }) => selected.down)).toEqual([]);
    for (const node of island) {
      const stale = entriesOf(node).filter(({ key, selected }) => latest.get(key) !== selected.attribute);
      expect(stale.length, `stale NLRI at r${node.index}`).toBe(0);
      expect(entriesOf(node).length, `NLRI at r${node.index}`).toBe(latest.size);
    }
  }
}

/** Runs a fault to its end, and checks everything that must hold after any. Returns the UPDATEs that it cost. */
export function applyFault(simulation: Simulation, fault: () => void): number {
  for (const node of simulation.nodes) node.forwarding.removed = [];
  simulation.network.sent = { bytes: 0, messages: 0, updates: 0 };
  fault();
  simulation.settle();
  expectReferenceRoutes(simulation);
  expectExactDatabases(simulation);
  for (const { index, forwarding } of simulation.running) {
    const blinked = forwarding.removed.filter((prefix) => forwarding.routes.has(prefix));
    expect(blinked, `routes that r${index} removed though they stayed reachable`).toEqual([]);
  }
  return simulation.network.sent.updates;
}
