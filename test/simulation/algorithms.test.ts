import { expect, test } from 'vitest';
import { algorithmsView } from '../../src/management/views/algorithms.js';
import { locatorsView } from '../../src/management/views/routes.js';
import { sidsView } from '../../src/management/views/sids.js';
import { seededRandom } from '../support/random.js';
import { Simulation, type SimulatedNode } from '../support/simulation.js';
import { expectExactDatabases } from './reference.js';

const locator = (algorithm, index) => ({ prefix: `fc00:${algorithm}:${index + 1}::/48`, algorithm });
const locatorOf = (node, algorithm) => node.config.locators.find((own) => own.algorithm === algorithm);

function randomNetwork({ below, pick }) {
  const simulation = new Simulation();
  const some = (items, oneIn) => items.filter(() => below(oneIn) === 0);
  const definition = (id) => ({
    id,
    metric: pick(['igp', 'te', 'delay']),
    priority: below(2),
    'exclude-colors': some([0], 3),
    'include-any-colors': some([1, 40], 4),
    'include-all-colors': some([1, 40], 6),
    'exclude-srlgs': some([7], 3),
  });
  const te = () => ({
    colors: [...some([0], 5), ...[1, 40].filter(() => below(5) > 0)],
    srlgs: some([7, 8], 5),
    ...(below(8) > 0 && { metric: below(4) }),
    ...(below(8) > 0 && { 'min-delay': `${below(4)}us`, delay: `${4 + below(9)}us` }),
  });
  const nodes = Array.from({ length: 7 }, (_, index) =>
    simulation.addNode({
      locators: [0, ...[1, 128, 129].filter(() => below(5) > 0)].map((id) => locator(id, index)),
      algorithms: some([128, 129], 4).map(definition),
    }),
  );
  const join = (a, b) =>
    simulation.addLink(a, b, {
      metrics: [1 + below(3), 1 + below(3)],
      settings: [{ te: te() }, { te: te() }],
    });
  for (const node of nodes.slice(1)) join(node, nodes[below(node.index)]);
  for (const node of nodes) join(node, pick(nodes.filter((other) => other !== node)));
  return simulation;
}

function arcsOf(simulation: Simulation) {
  return simulation.links
    .filter(({ cable, ends }) => cable.passes && ends.every((node) => node.router))
    .flatMap(({ ends, name }) =>
      ends.map((from, end) => ({
        from,
        to: ends[1 - end],
        name,
        ...from.config.links.find((link) => link.interface === name),
      })),
    );
}

/** Bellman-Ford. */
function costsTo(target, arcs) {
  const costs = new Map([[target, 0]]);
  for (let round = 0; round < arcs.length; round++) {
    for (const { from, to, metric } of arcs) {
      const cost = metric + (costs.get(to) ?? Infinity);
      if (cost < (costs.get(from) ?? Infinity)) costs.set(from, cost);
    }
  }
  return costs;
}

/** Undefined if none is within the router's reach. Router ids rise with the index. */
function definitionFor(router, algorithm, arcs) {
  if (algorithm <= 1) return { metric: 'igp' };
  return [...costsTo(router, arcs).keys()]
    .sort((a, b) => b.index - a.index)
    .flatMap((node) => node.config.algorithms.filter(({ id }) => id === algorithm))
    .sort((a, b) => b.priority - a.priority)[0];
}

function prune(arcs, algorithm, definition) {
  return arcs.flatMap((arc) => {
    const { colors, srlgs, metric: te, 'min-delay': delay } = arc.te;
    const shared = (key, own) => (definition[key] ?? []).filter((value) => own.includes(value)).length;
    const metric = { igp: arc.metric, te, delay: delay && parseInt(delay) }[definition.metric];
    const stays =
      locatorOf(arc.from, algorithm) &&
      locatorOf(arc.to, algorithm) &&
      shared('exclude-colors', colors) + shared('exclude-srlgs', srlgs) === 0 &&
      (!definition['include-any-colors']?.length || shared('include-any-colors', colors) > 0) &&
      shared('include-all-colors', colors) === (definition['include-all-colors'] ?? []).length &&
      metric !== undefined;
    return stays ? [{ ...arc, metric: Math.max(1, metric) }] : [];
  });
}

function referenceRoutes(simulation: Simulation, router: SimulatedNode, arcs) {
  const routes = {};
  for (const target of simulation.running.filter((node) => node !== router)) {
    for (const { prefix, algorithm } of target.config.locators) {
      const definition = definitionFor(router, algorithm, arcs);
      const graph = definition ? prune(arcs, algorithm, definition) : [];
      const costs = costsTo(target, graph);
      const exits = graph.filter(
        ({ from, to, metric }) => from === router && metric + costs.get(to) === costs.get(router),
      );
      if (exits.length > 0) routes[prefix] = exits.map(({ name }) => name).sort();
    }
  }
  return routes;
}

/** Follows every ECMP branch of the installed routes. */
function expectDelivery(prefix, path: SimulatedNode[], arcs) {
  const [here] = path;
  if (here.config.locators.some((own) => own.prefix === prefix)) return;
  expect(here.forwarding.routes.has(prefix), `r${here.index} has a route to ${prefix}`).toBe(true);
  for (const name of here.forwarding.routes.get(prefix)) {
    const { to } = arcs.find((arc) => arc.from === here && arc.name === name);
    expect(path.includes(to), `${prefix} loops at r${to.index}`).toBe(false);
    expectDelivery(prefix, [to, ...path], arcs);
  }
}

function expectConverged(simulation: Simulation) {
  const arcs = arcsOf(simulation);
  for (const router of simulation.running) {
    const { routes } = router.forwarding;
    expect(Object.fromEntries(routes), `r${router.index}`).toEqual(referenceRoutes(simulation, router, arcs));
    for (const prefix of routes.keys()) expectDelivery(prefix, [router], arcs);
  }
  expectExactDatabases(simulation);
}

test.each([1, 2, 3, 4, 5, 6, 7, 8, 9, 10])(
  "each algorithm's routes equal the reference and have no loop, through failures (seed %i)",
  (seed) => {
    const random = seededRandom(seed);
    const simulation = randomNetwork(random);
    const victim =
      simulation.nodes.findLast(({ config }) => config.algorithms.length > 0) ?? simulation.nodes[0];
    simulation.start();
    expectConverged(simulation);
    const redefine = () => {
      const node = random.pick(simulation.nodes);
      node.config.algorithms = [{ id: 128, metric: random.pick(['te', 'delay']), priority: 9 }];
      node.reload();
    };
    const retune = () => {
      const node = random.pick(simulation.nodes);
      for (const { te } of node.config.links)
        Object.assign(te, { metric: random.below(4), colors: [random.below(2)] });
      node.reload();
    };
    for (const fault of [
      retune,
      redefine,
      retune,
      () => random.pick(simulation.links).cable.cut(),
      () => victim.crash(),
      () => victim.start(),
    ]) {
      fault();
      simulation.settle();
      expectConverged(simulation);
    }
  },
);

test('a router advertises an algorithm only while another defines it', () => {
  const simulation = new Simulation();
  const member = simulation.addNode({ locators: [locator(0, 0), locator(128, 0)] });
  const observer = simulation.addNode();
  const definer = simulation.addNode({ algorithms: [{ id: 128, metric: 'delay' }] });
  simulation.addLink(member, observer);
  simulation.addLink(observer, definer);
  const advertisedAfter = (event: () => void) => {
    event();
    simulation.settle();
    const { decision } = observer.router;
    return [
      algorithmsView(decision).filter(({ nodes }) => nodes.includes('r0')),
      locatorsView(decision),
      sidsView(decision),
    ].map((rows) => [...new Set(rows.map(({ algorithm }) => algorithm))]);
  };

  observer.start();
  expect(advertisedAfter(() => member.start())).toEqual(Array(3).fill([0]));
  expect(advertisedAfter(() => definer.start())).toEqual(Array(3).fill([0, 128]));
  expect(advertisedAfter(() => definer.crash())).toEqual(Array(3).fill([0]));
  expect(member.forwarding.fib.locators).toContain('fc00:128:1::/48');
  expect(advertisedAfter(() => definer.start())).toEqual(Array(3).fill([0, 128]));
  expect(member.log.lines.filter(({ fields }) => 'algorithm' in fields)).toMatchObject([
    { level: 'info', message: 'waiting for a definition of algorithm' },
    { message: 'joined algorithm', fields: { definedBy: 'r2' } },
    { level: 'warn', message: 'left algorithm', fields: { reason: 'no reachable router defines it' } },
    { message: 'joined algorithm' },
  ]);
});
