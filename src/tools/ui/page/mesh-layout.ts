/**
 * Draws any graph so that distances on the page follow distances in the graph: stress, minimised by
 * stochastic gradient descent. Unlike cytoscape's force layout, it gives the same picture each time.
 */
import {
  distance,
  distancesFrom,
  distanceToLine,
  mean,
  type Neighbors,
  type Point,
  type Positions,
} from './geometry.js';

const UNIT = 68;
const ROUNDS = 40;
/** The least distance between two nodes, and from a node to a link that is not its own. */
const CLEARANCE = { node: 76, link: 30 };

type Line = readonly [Point, Point];

function seededRandom(seed: number): () => number {
  let state = seed;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}

/** Moves both points along the line between them, a share of the way to that distance. */
function pull(a: Point, b: Point, wanted: number, share: number): void {
  const actual = distance(a, b) || 1;
  const step = (share * (actual - wanted)) / actual / 2;
  const [dx, dy] = [(a.x - b.x) * step, (a.y - b.y) * step];
  a.x -= dx;
  a.y -= dy;
  b.x += dx;
  b.y += dy;
}

function descend(ids: readonly string[], distances: readonly Map<string, number>[], seed: number): Positions {
  const random = seededRandom(seed * 7919);
  const positions: Positions = new Map(ids.map((id) => [id, { x: random() * UNIT, y: random() * UNIT }]));
  const longest = Math.max(2, ...distances.map((row) => Math.max(...row.values())));
  const entries = [...positions];
  const terms = entries
    .flatMap(([, a], index) =>
      entries
        .slice(0, index)
        .map(([id, b]) => ({ a, b, length: distances[index]?.get(id) ?? longest * 0.7, turn: random() })),
    )
    .sort((a, b) => a.turn - b.turn);
  for (let round = 0; round < ROUNDS; round++) {
    const rate = longest ** 2 * (0.05 / longest ** 2) ** (round / (ROUNDS - 1));
    for (const { a, b, length } of terms.reverse())
      pull(a, b, length * UNIT, Math.min(1, rate / length ** 2));
  }
  return positions;
}

/** Lays the longer axis flat, and stretches the picture toward the window's shape. */
function turnToFit(points: readonly Point[], aspect: number): void {
  const [cx, cy] = [mean(points.map(({ x }) => x)), mean(points.map(({ y }) => y))];
  const skew = mean(points.map(({ x, y }) => (x - cx) * (y - cy)));
  const angle = Math.atan2(2 * skew, mean(points.map(({ x, y }) => (x - cx) ** 2 - (y - cy) ** 2))) / 2;
  for (const point of points) {
    const [x, y] = [point.x - cx, point.y - cy];
    point.x = x * Math.cos(angle) + y * Math.sin(angle);
    point.y = y * Math.cos(angle) - x * Math.sin(angle);
  }
  const span = (values: number[]): number => Math.max(...values) - Math.min(...values) || 1;
  const shape = span(points.map(({ x }) => x)) / span(points.map(({ y }) => y));
  const stretch = Math.sqrt(Math.max(1, Math.min(2.2, (aspect * 1.3) / shape)));
  const room = Math.max(1, 2 - points.length / 20);
  for (const point of points) {
    point.x *= stretch * room;
    point.y *= room / stretch;
  }
}

function makeRoom(points: readonly Point[], lines: readonly Line[], rounds: number): void {
  for (let round = 0; round < rounds; round++) {
    for (const point of points) {
      for (const [a, b] of lines) {
        if (a === point || b === point) continue;
        const lack = CLEARANCE.link - distanceToLine(point, a, b);
        if (lack <= 0) continue;
        const push = (lack * (side(a, b, point) || 1)) / 3 / (distance(a, b) || 1);
        point.x -= (b.y - a.y) * push;
        point.y += (b.x - a.x) * push;
      }
      for (const other of points) {
        if (other !== point && distance(point, other) < CLEARANCE.node)
          pull(point, other, CLEARANCE.node, 0.7);
      }
    }
  }
}

function side(a: Point, b: Point, point: Point): number {
  return Math.sign((b.x - a.x) * (point.y - a.y) - (b.y - a.y) * (point.x - a.x));
}

/** Crossings, and links that run through a node. */
function clutter(points: readonly Point[], lines: readonly Line[]): number {
  const straddles = ([a, b]: Line, [c, d]: Line): boolean => side(a, b, c) * side(a, b, d) < 0;
  const count = (line: Line): number =>
    lines.filter((other) => straddles(line, other) && straddles(other, line)).length / 2 +
    points.filter((point) => !line.includes(point) && distanceToLine(point, ...line) < 20).length * 2;
  return lines.reduce((sum, line) => sum + count(line), 0);
}

export function meshLayout(neighbors: Neighbors, aspect: number): Positions {
  const ids = [...neighbors.keys()].sort();
  // Links between hubs are longer, which gives their neighbours room.
  const degree = (id: string): number => neighbors.get(id)?.size ?? 0;
  const length = (a: string, b: string): number => 0.45 + Math.sqrt(degree(a) * degree(b)) / 3.2;
  const distances = ids.map((id) => distancesFrom([id], neighbors, length));
  const isSmall = ids.length <= 80;
  const attempts = Array.from({ length: isSmall ? 10 : 1 }, (_, attempt) => {
    const positions = descend(ids, distances, attempt + 1);
    const points = [...positions.values()];
    const lines = [...positions].flatMap(([id, a]) =>
      [...positions]
        .filter(([other]) => id < other && neighbors.get(id)?.has(other))
        .map(([, b]): Line => [a, b]),
    );
    turnToFit(points, aspect);
    makeRoom(points, lines, isSmall ? 30 : 8);
    return { positions, clutter: isSmall ? clutter(points, lines) : 0 };
  });
  return attempts.reduce((best, each) => (each.clutter < best.clutter ? each : best)).positions;
}
