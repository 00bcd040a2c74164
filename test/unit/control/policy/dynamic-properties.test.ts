import fc from 'fast-check';
import { expect, test } from 'vitest';
import { endSid, endXSid, TeFabric } from './te-fabric.js';

const SIZE = 6;
const NODES = Array.from({ length: SIZE }, (_, index) => index + 1);
const small = (min, max) => fc.noBias(fc.integer({ min, max }));
const sometimes = (arbitrary) =>
  fc.tuple(small(0, 3), arbitrary).map(([roll, value]) => (roll === 0 ? value : undefined));

const cables = fc.array(
  fc.record({
    a: small(1, SIZE),
    step: small(1, SIZE - 1),
    metric: small(1, 2),
    te: small(1, 5),
    delay: small(1, 9),
    colors: sometimes(fc.constant([1])),
    srlgs: sometimes(fc.constant([7])),
    loss: sometimes(fc.constantFrom(0.3, 0.6)),
    bandwidth: fc.noBias(fc.constantFrom(1e9, 1e10, 1e10, 1e10)),
  }),
  { minLength: 10, maxLength: 13 },
);

const paths = fc.record({
  minimize: fc.noBias(fc.constantFrom('igp', 'te', 'delay')),
  'exclude-colors': sometimes(fc.constant([1])),
  'exclude-srlgs': sometimes(fc.constant([7])),
  'min-bandwidth': sometimes(fc.constant('10Gbps')),
  'max-delay': sometimes(small(5, 20).map((delay) => `${delay}us`)),
  'max-loss': sometimes(fc.constantFrom('0%', '0.5%', '0.8%')),
  avoid: sometimes(fc.constant(['r2'])),
  visit: sometimes(fc.constantFrom(['r3'], ['r4', 'r3'])),
});

function build(specs, path, encaps, lefts = []) {
  const fabric = new TeFabric({ to: `r${SIZE}`, paths: [path] }, { encaps });
  for (const n of NODES) fabric.router(n, { msd: { left: lefts[n - 1] ?? 30, decap: 30 } });
  const arcs = specs.flatMap(({ a, step, ...attributes }) => {
    const b = ((a - 1 + step) % SIZE) + 1;
    const { id } = fabric.cable(a, b, attributes);
    return [
      { ...attributes, id, from: a, to: b },
      { ...attributes, id, from: b, to: a },
    ];
  });
  return { policy: fabric.policy, arcs };
}

const sum = (walk, key) => walk.reduce((total, arc) => total + arc[key], 0);
const costOf = (walk, { minimize }) => sum(walk, minimize === 'igp' ? 'metric' : minimize);
const join = (starts, ends) => starts.flatMap((start) => ends.map((end) => [...start, ...end]));

function simplePaths(arcs, from, to, seen = [from]) {
  if (from === to) return [[]];
  return arcs
    .filter((arc) => arc.from === from && !seen.includes(arc.to))
    .flatMap((arc) => join([[arc]], simplePaths(arcs, arc.to, to, [...seen, arc.to])));
}

function meets(walk, path) {
  const ahead = [...(path.visit ?? [])];
  for (const { to } of walk) if (ahead[0] === `r${to}`) ahead.shift();
  const loss = 100 * (1 - walk.reduce((kept, arc) => kept * (1 - (arc.loss ?? 0) / 100), 1));
  return (
    ahead.length === 0 &&
    !(path['exclude-colors'] && walk.some((arc) => arc.colors)) &&
    !(path['exclude-srlgs'] && walk.some((arc) => arc.srlgs)) &&
    !(path['min-bandwidth'] && walk.some((arc) => arc.bandwidth < 1e10)) &&
    !(path.avoid && walk.some((arc) => arc.to === 2)) &&
    !(sum(walk, 'delay') > parseFloat(path['max-delay'])) &&
    !(loss > parseFloat(path['max-loss']))
  );
}

/** Every SID, and a way to list every walk that a packet with some segments may take. */
function forwarding(arcs) {
  const shortest = NODES.map((from) =>
    NODES.map((to) => {
      const all = simplePaths(arcs, from, to);
      const least = Math.min(...all.map((walk) => sum(walk, 'metric')));
      return all.filter((walk) => sum(walk, 'metric') === least);
    }),
  );
  const sids = new Map([
    ...NODES.map((node) => [endSid(node), { node }]),
    ...arcs.map((arc) => [endXSid(arc.from, arc.id), { node: arc.from, arc }]),
  ]);
  const expand = (segments) => {
    let walks = [[]];
    let position = 1;
    for (const { node, arc } of segments.map((sid) => sids.get(sid))) {
      walks = join(join(walks, shortest[position - 1][node - 1]), [arc ? [arc] : []]);
      position = arc?.to ?? node;
    }
    return walks;
  };
  return { sids, expand };
}

function worstCost(walks, path) {
  const holds = walks.length > 0 && walks.every((walk) => meets(walk, path));
  return holds ? Math.max(...walks.map((walk) => costOf(walk, path))) : Infinity;
}

test('the path is optimal among all walks, and no branch of its segments breaks a constraint', () => {
  let solved = 0;
  fc.assert(
    fc.property(cables, paths, (specs, path) => {
      const { policy, arcs } = build(specs, path, 30);
      const stops = [1, ...(path.visit ?? []).map((name) => Number(name.slice(1))), SIZE];
      const legs = stops
        .slice(1)
        .map((stop, index) =>
          simplePaths(arcs, stops[index], stop).filter((walk) => meets(walk, { ...path, visit: [] })),
        );
      const best = legs
        .reduce(join)
        .reduce((least, walk) => (meets(walk, path) ? Math.min(least, costOf(walk, path)) : least), Infinity);
      expect(policy.state).toBe(best === Infinity ? 'down' : 'active');
      if (best === Infinity) return;
      solved++;
      expect(worstCost(forwarding(arcs).expand(policy.segments), path)).toBe(best);
      expect(policy.paths[0].metrics[path.minimize]).toBe(best);
    }),
    { seed: 9256, numRuns: 150 },
  );
  expect(solved).toBeGreaterThan(60);
});

test('within tight MSDs, the list is the cheapest of all lists, and then the shortest', () => {
  const lengths = new Set();
  fc.assert(
    fc.property(
      cables,
      paths,
      fc.array(small(0, 3), { minLength: SIZE, maxLength: SIZE }),
      (specs, path, lefts) => {
        const { policy, arcs } = build(specs, path, 3, lefts);
        const { sids, expand } = forwarding(arcs);
        const singles = [...sids.keys()].map((sid) => [sid]);
        const fits = (list) =>
          list.every((sid, index) => list.length - 1 - index <= lefts[sids.get(sid).node - 1]);
        const [best] = join([[], ...singles, ...join(singles, singles)], [[endSid(SIZE)]])
          .filter(fits)
          .map((list) => [worstCost(expand(list), path), list.length])
          .filter(([cost]) => cost < Infinity)
          .sort((a, b) => a[0] - b[0] || a[1] - b[1]);
        const { segments } = policy;
        lengths.add(segments.length);
        expect(
          segments.length > 0 ? [worstCost(expand(segments), path), segments.length] : undefined,
        ).toEqual(best);
        expect(fits(segments)).toBe(true);
      },
    ),
    { seed: 8814, numRuns: 80 },
  );
  expect([...lengths].sort()).toEqual([0, 1, 2, 3]);
});
