import { expect, test } from 'vitest';
import { FabricBuilder } from '../../../../src/tools/ui/fabric.js';
import { distance, groupBy } from '../../../../src/tools/ui/page/geometry.js';
import { arrange } from '../../../../src/tools/ui/page/layout.js';
import { fullMesh, link, numbered, reading } from './readings.js';

function positionsOf(links: { from: string }[]) {
  const fabric = new FabricBuilder().build(reading([...new Set(links.map(({ from }) => from))], links), 0);
  const positions = arrange(fabric, 2);
  return fabric.nodes.map(({ id, name }) => ({ name, ...positions.get(id) }));
}

/** From the top, each from the left. */
function rowsOf(links: { from: string }[]) {
  const points = positionsOf(links).sort((a, b) => a.y - b.y || a.x - b.x);
  return [...groupBy(points, ({ y }) => y).values()].map((row) => row.map(({ name }) => name));
}

const [servers, leaves, spines] = [numbered('server', 4), numbered('leaf', 12), numbered('spine', 4)];

test('a Clos is drawn in tiers, whatever its routers are called', () => {
  expect(rowsOf(fullMesh(leaves, spines))).toEqual([spines, leaves]);
  expect(rowsOf(fullMesh([...'abcde'], [...'xy']))).toEqual([[...'xy'], [...'abcde']]);
  expect(rowsOf(fullMesh(leaves.slice(0, 2), spines.slice(0, 2)))).toEqual([
    spines.slice(0, 2),
    leaves.slice(0, 2),
  ]);
});

test('a leaf stays among the leaves when it lacks uplinks or servers', () => {
  expect(rowsOf([...fullMesh(leaves.slice(1), spines), ...link('leaf1', 'spine4')])).toEqual([
    spines,
    leaves,
  ]);
  const some = leaves.slice(0, 4);
  const links = [...fullMesh(some, spines.slice(0, 2)), ...fullMesh(servers, some.slice(0, 2))];
  expect(rowsOf(links)).toEqual([spines.slice(0, 2), some, servers]);
});

test('pods stay together under their cores', () => {
  const cores = numbered('core', 2);
  const pods = [0, 1].flatMap((pod) =>
    fullMesh(leaves.slice(pod * 6, pod * 6 + 6), spines.slice(pod * 2, pod * 2 + 2)),
  );
  expect(rowsOf([...pods, ...fullMesh(spines, cores)])).toEqual([cores, spines, leaves]);
});

test('a mesh in two parts is drawn the same each time, with no router on another', () => {
  const names = numbered('r', 40);
  const ring = names.flatMap((name, index) => link(name, names.at(index - 1)));
  const links = [
    ...ring,
    ...[5, 11, 17, 23, 31].flatMap((index) => link('r1', names[index])),
    ...link('x', 'y'),
  ];
  const points = positionsOf(links);
  expect(positionsOf(links)).toEqual(points);
  const gaps = points.flatMap((a, index) => points.slice(0, index).map((b) => distance(a, b)));
  expect(Math.min(...gaps)).toBeGreaterThan(60);
});

test('a lone router has a place', () => {
  const fabric = new FabricBuilder().build(reading(['a'], []), 0);
  expect([...arrange(fabric, 2).values()].map(({ x, y }) => Number.isFinite(x + y))).toEqual([true]);
});
