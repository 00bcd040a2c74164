export interface Point {
  x: number;
  y: number;
}

export type Positions = Map<string, Point>;

/** Each node's neighbours, by id. */
export type Neighbors = ReadonlyMap<string, ReadonlySet<string>>;

export function distance(a: Point, b: Point): number {
  return Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2);
}

export function between(a: Point, b: Point, fraction: number): Point {
  return { x: a.x + (b.x - a.x) * fraction, y: a.y + (b.y - a.y) * fraction };
}

export function distanceToLine(point: Point, a: Point, b: Point): number {
  const along = ((point.x - a.x) * (b.x - a.x) + (point.y - a.y) * (b.y - a.y)) / (distance(a, b) ** 2 || 1);
  return distance(point, between(a, b, Math.max(0, Math.min(1, along))));
}

export function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / (values.length || 1);
}

/** The cost of the cheapest way from any of the sources to each node that they reach. */
export function distancesFrom(
  sources: readonly string[],
  neighbors: Neighbors,
  length: (a: string, b: string) => number = () => 1,
): Map<string, number> {
  const costs = new Map(sources.map((id) => [id, 0]));
  const open = new Set(sources);
  for (const id of open) {
    open.delete(id);
    for (const next of neighbors.get(id) ?? []) {
      const cost = (costs.get(id) ?? 0) + length(id, next);
      if (cost >= (costs.get(next) ?? Infinity)) continue;
      costs.set(next, cost);
      open.add(next);
    }
  }
  return costs;
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}
