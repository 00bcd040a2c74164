/** Recognises a Clos fabric, and draws it in tiers. */
import { distancesFrom, groupBy, mean, type Neighbors, type Positions } from './geometry.js';
import type { MapNode } from './snapshot.js';

type Node = Pick<MapNode, 'id' | 'name' | 'kind'>;

const LEAST_GAP = 84;
const byName = new Intl.Collator('en', { numeric: true }).compare;

/** Each router's tier, from 0 at the bottom. Undefined if the routers are no Clos. */
function findTiers(routers: readonly Node[], neighbors: Neighbors): Map<string, number> | undefined {
  const around = (id: string): string[] => [...(neighbors.get(id) ?? [])];
  const covers = (a: string, b: string): boolean =>
    a !== b && around(b).every((id) => neighbors.get(a)?.has(id));
  // In a Clos fabric, another router has all the neighbours that this one has.
  const multihomed = routers.filter(({ id }) => around(id).length > 1);
  const redundant = multihomed.filter((node) => routers.some(({ id }) => covers(id, node.id)));
  if (redundant.length === 0 || redundant.length * 2 < multihomed.length) return undefined;

  // Names such as leaf1 and leaf2 tell roles apart where the wiring is symmetric.
  const stems = groupBy(routers, ({ name }) => name.replace(/\d+/g, ''));
  const areTelling = stems.size > 1 && stems.size * 2 <= routers.length;
  const roles = new Map(
    [...stems].flatMap(([stem, nodes]) => nodes.map(({ id }) => [id, areTelling ? stem : ''] as const)),
  );
  const sides = distancesFrom([redundant[0]?.id ?? ''], neighbors);
  const degree = (nodes: readonly Node[]): number => mean(nodes.map(({ id }) => around(id).length));
  const candidates = groupBy(multihomed, ({ id }) =>
    [(sides.get(id) ?? 0) % 2, areTelling ? roles.get(id) : around(id).length].join(),
  );
  const [bottom = []] = [...candidates.values()].sort((a, b) => b.length / degree(b) - a.length / degree(a));

  const tiers = distancesFrom(
    bottom.map(({ id }) => id),
    neighbors,
  );
  for (const [id, tier] of tiers) {
    // A leaf that lacks an uplink or servers is reached through the spines, but belongs with the other leaves.
    const isLike = (other: string): boolean =>
      tiers.get(other) === tier - 2 && roles.get(other) === roles.get(id) && covers(other, id);
    if (routers.some((other) => isLike(other.id))) tiers.set(id, tier - 2);
    else if (around(id).length === 1 && tier === 1) tiers.set(id, -1);
  }
  const ends = [...tiers].flatMap(([id, tier]) => around(id).map((other) => tiers.get(other) === tier));
  return ends.filter(Boolean).length * 5 > ends.length ? undefined : tiers;
}

/** `aspect` is the width of the window over its height. */
export function closLayout(
  nodes: readonly Node[],
  neighbors: Neighbors,
  aspect: number,
): Positions | undefined {
  const routers = nodes.filter(({ kind }) => kind !== 'peer');
  const ids = new Set(routers.map(({ id }) => id));
  const inner = new Map(
    [...ids].map((id) => [id, new Set([...(neighbors.get(id) ?? [])].filter((n) => ids.has(n)))]),
  );
  const tiers = findTiers(routers, inner);
  if (!tiers) return undefined;

  const [lowest, highest] = [Math.min(...tiers.values()), Math.max(...tiers.values())];
  const outside = nodes.filter(({ id }) => !tiers.has(id));
  for (const { id } of outside) {
    const isAbove = [...(neighbors.get(id) ?? [])].some((other) => tiers.get(other) === highest);
    tiers.set(id, isAbove ? highest + 1 : lowest - 1);
  }
  const rows = groupBy(
    nodes.toSorted((a, b) => byName(a.name, b.name)),
    ({ id }) => tiers.get(id) ?? 0,
  );
  const widest = Math.max(...[...rows.values()].map((row) => row.length));
  const width = Math.max(widest * LEAST_GAP, Math.min(widest * 230, 920));
  const rise = Math.max(130, Math.min(width / 3, (width * 0.8) / aspect / (rows.size - 1)));

  const positions: Positions = new Map();
  const centre = ({ id }: Node): number =>
    mean([...(neighbors.get(id) ?? [])].flatMap((other) => positions.get(other)?.x ?? []));
  // Pods are found from the bottom tier up, and what hangs below follows.
  for (const tier of [...rows.keys()].sort(
    (a, b) => Number(a < 0) - Number(b < 0) || Math.abs(a) - Math.abs(b),
  )) {
    const row = rows.get(tier) ?? [];
    const pods = [...groupBy(row, ({ id }) => [...(inner.get(id) ?? [])].sort().join()).values()];
    const hasPods = tier === 0 && pods.every((pod) => pod.length > 1);
    const order = hasPods ? pods.flat() : row.toSorted((a, b) => Math.round(centre(a) - centre(b)));
    const isComplete = tier === 1 && highest === 1;
    if (tier < 0 || tier > highest) {
      let least = -Infinity;
      const wanted = order.map(centre);
      const xs = wanted.map((x) => (least = Math.max(x, least + LEAST_GAP)));
      const y = tier < 0 ? -tier * rise * 0.6 : -(highest + 0.6) * rise;
      order.forEach(({ id }, index) =>
        positions.set(id, { x: (xs[index] ?? 0) - mean(xs) + mean(wanted), y }),
      );
    } else {
      const gap = Math.min(width / row.length, width / 3.6);
      (isComplete ? row : order).forEach(({ id }, index) =>
        positions.set(id, { x: (index - (row.length - 1) / 2) * gap, y: -tier * rise }),
      );
    }
  }
  return positions;
}
