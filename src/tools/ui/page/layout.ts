import { closLayout } from './clos-layout.js';
import { distance, mean, type Neighbors, type Point, type Positions } from './geometry.js';
import { meshLayout } from './mesh-layout.js';
import type { Fabric } from './snapshot.js';

type Shape = Pick<Fabric, 'nodes' | 'links'>;

const ROOM = 84;

function neighborsOf({ nodes, links }: Shape): Neighbors {
  const neighbors = new Map(nodes.map(({ id }) => [id, new Set<string>()]));
  for (const { source, target } of links) {
    neighbors.get(source)?.add(target);
    neighbors.get(target)?.add(source);
  }
  return neighbors;
}

/** `aspect` is the width of the window over its height. */
export function arrange(shape: Shape, aspect: number): Positions {
  const neighbors = neighborsOf(shape);
  return closLayout(shape.nodes, neighbors, aspect) ?? meshLayout(neighbors, aspect);
}

/** Finds room for new nodes, and moves no other. */
export function extend(shape: Shape, placed: ReadonlyMap<string, Point>): Positions {
  const neighbors = neighborsOf(shape);
  const positions: Positions = new Map(placed);
  for (const { id } of shape.nodes) {
    if (positions.has(id)) continue;
    const own = [...(neighbors.get(id) ?? [])].filter((other) => positions.has(other));
    // A new leaf goes in line with the leaves that have the same spines.
    const [, twin] =
      [...positions].find(
        ([other]) => own.length > 1 && own.every((each) => neighbors.get(other)?.has(each)),
      ) ?? [];
    const near = own.flatMap((other) => positions.get(other) ?? []);
    const spot = { ...(twin ?? { x: mean(near.map(({ x }) => x)), y: mean(near.map(({ y }) => y)) + ROOM }) };
    while ([...positions.values()].some((point) => distance(point, spot) < ROOM)) spot.x += ROOM / 4;
    positions.set(id, spot);
  }
  return positions;
}
