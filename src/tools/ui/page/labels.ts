/** Finds places for text that are clear of nodes, of other text and, where they can be, of links. */
import { between, distance, distanceToLine, type Point } from './geometry.js';

export interface LabelledLine {
  readonly ends: readonly [Point, Point];
  readonly text: string;
}

interface Box extends Point {
  readonly width: number;
  readonly height: number;
}

const FRACTIONS = [0.5, 0.43, 0.57, 0.36, 0.64, 0.29, 0.71, 0.22, 0.78];
const CHARACTER = { width: 7.2, height: 16 };

/** In order of preference, each with its direction and how nearly a link may point that way (a cosine). */
const SIDES = [
  { side: 'below', x: 0, y: 1, limit: 0.6 },
  { side: 'above', x: 0, y: -1, limit: 0.6 },
  { side: 'right', x: 1, y: 0, limit: 0.88 },
  { side: 'left', x: -1, y: 0, limit: 0.88 },
];

/** The side of a node on which its name is least in the way. */
export function nameSide(node: Point, neighbors: readonly Point[], all: readonly Point[]): string {
  const conflicts = SIDES.map(({ x, y, limit }) => {
    const spot = { x: node.x + x * 60, y: node.y + y * 34 };
    if (all.some((other) => distance(other, node) > 0 && distance(other, spot) < (x === 0 ? 30 : 60)))
      return 1;
    const cosines = neighbors.map(
      (far) => ((far.x - node.x) * x + (far.y - node.y) * y) / (distance(node, far) || 1),
    );
    return Math.max(0, ...cosines.map((cosine) => (cosine - limit) / (1 - limit)));
  });
  return SIDES[conflicts.indexOf(Math.min(...conflicts))]?.side ?? 'below';
}

function overlap(a: Box, b: Box): boolean {
  return Math.abs(a.x - b.x) * 2 < a.width + b.width && Math.abs(a.y - b.y) * 2 < a.height + b.height;
}

/** How far along each line its label goes, from 0 to 1. Undefined where there is no room. */
export function placeLabels(
  lines: readonly LabelledLine[],
  obstacles: readonly Box[],
): (number | undefined)[] {
  const taken = [...obstacles];
  return lines.map((line) => {
    if (line.text === '') return undefined;
    const size = { width: line.text.length * CHARACTER.width + 12, height: CHARACTER.height };
    const [best] = FRACTIONS.map((fraction) => ({
      fraction,
      box: { ...between(...line.ends, fraction), ...size },
    }))
      .filter(({ box }) => !taken.some((other) => overlap(box, other)))
      .map((place) => ({
        ...place,
        crossed: lines.filter(({ ends }) => distanceToLine(place.box, ...ends) < size.width / 2 + 2).length,
      }))
      .sort((a, b) => a.crossed - b.crossed);
    if (best) taken.push(best.box);
    return best?.fraction;
  });
}
