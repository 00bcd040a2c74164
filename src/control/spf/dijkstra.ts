import { NodeHeap } from './node-heap.js';

/** A directed graph in compressed rows: node n's edges are those from `starts[n]` up to `ends[n]`. */
export interface Graph {
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  readonly targets: Int32Array;
  /** Infinity on an edge that cannot be used. Doubles add 32-bit metrics exactly on any real path. */
  readonly metrics: Float64Array;
}

export interface ShortestPaths {
  /** Infinity for a node that is not reached. */
  readonly distances: Float64Array;
  /** For each node, `words` words of bits: bit i is set if a shortest path starts on the root's edge i. */
  readonly firstHops: Int32Array;
  readonly words: number;
}

/** RFC 9815 §6.3 steps 2, 3 and 5. */
export function dijkstra({ starts, ends, targets, metrics }: Graph, root: number): ShortestPaths {
  const count = starts.length;
  const rootStart = starts[root] ?? 0;
  const rootEdges = (ends[root] ?? 0) - rootStart;
  const words = Math.ceil(rootEdges / 32);
  const distances = new Float64Array(count).fill(Infinity);
  const firstHops = new Int32Array(count * words);
  const candidates = new NodeHeap(distances);

  distances[root] = 0;
  for (let hop = 0; hop < rootEdges; hop++) {
    const target = targets[rootStart + hop] ?? 0;
    const metric = metrics[rootStart + hop] ?? Infinity;
    const known = distances[target] ?? 0;
    if (metric === Infinity || metric > known) continue;
    if (metric < known) firstHops.fill(0, target * words, (target + 1) * words);
    const word = target * words + (hop >> 5);
    firstHops[word] = (firstHops[word] ?? 0) | (1 << (hop & 31));
    distances[target] = metric;
    candidates.offer(target);
  }

  for (let node = candidates.take(); node >= 0; node = candidates.take()) {
    const base = distances[node] ?? 0;
    const end = ends[node] ?? 0;
    for (let edge = starts[node] ?? 0; edge < end; edge++) {
      const target = targets[edge] ?? 0;
      const distance = base + (metrics[edge] ?? 0);
      const known = distances[target] ?? 0;
      if (distance > known || distance === Infinity || target === root) continue;
      let changed = distance < known;
      for (let word = 0; word < words; word++) {
        const held = distance < known ? 0 : (firstHops[target * words + word] ?? 0);
        const merged = held | (firstHops[node * words + word] ?? 0);
        firstHops[target * words + word] = merged;
        changed ||= merged !== held;
      }
      distances[target] = distance;
      // Over a metric of 0, a finished node can gain first hops. It is then visited again to pass them on,
      // which ends because the sets only grow.
      if (changed) candidates.offer(target);
    }
  }
  return { distances, firstHops, words };
}
