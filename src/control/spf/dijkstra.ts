/** A directed graph in compressed rows: node n's edges are those from `starts[n]` up to `ends[n]`. */
export interface Rows {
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
  /** The nodes that are reached, nearest first. */
  readonly order: readonly number[];
}

/** The candidate list of RFC 9815 §6.3: a binary heap of node indexes, ordered by their distances. */
class NodeHeap {
  private readonly nodes: Int32Array;
  /** Each node's place in the heap, or -1. */
  private readonly places: Int32Array;
  private size = 0;

  constructor(private readonly distances: Float64Array) {
    this.nodes = new Int32Array(distances.length);
    this.places = new Int32Array(distances.length).fill(-1);
  }

  /** Adds the node, or moves it up after its distance fell. */
  offer(node: number): void {
    let place = this.places[node] ?? -1;
    if (place < 0) place = this.size++;
    const distance = this.distances[node] ?? 0;
    while (place > 0) {
      const parent = (place - 1) >> 1;
      if (this.distanceAt(parent) <= distance) break;
      this.put(this.nodes[parent] ?? 0, place);
      place = parent;
    }
    this.put(node, place);
  }

  /** Removes the nearest node. Returns -1 when there is none. */
  take(): number {
    if (this.size === 0) return -1;
    const nearest = this.nodes[0] ?? 0;
    const last = this.nodes[--this.size] ?? 0;
    const distance = this.distances[last] ?? 0;
    let place = 0;
    for (let child = 1; child < this.size; child = 2 * place + 1) {
      if (child + 1 < this.size && this.distanceAt(child + 1) < this.distanceAt(child)) child++;
      if (this.distanceAt(child) >= distance) break;
      this.put(this.nodes[child] ?? 0, place);
      place = child;
    }
    this.put(last, place);
    this.places[nearest] = -1;
    return nearest;
  }

  private distanceAt(place: number): number {
    return this.distances[this.nodes[place] ?? 0] ?? 0;
  }

  private put(node: number, place: number): void {
    this.nodes[place] = node;
    this.places[node] = place;
  }
}

/** RFC 9815 §6.3 steps 2, 3 and 5. Besides the distances, it fills in only the result that is `wanted`. */
export function dijkstra(
  { starts, ends, targets, metrics }: Rows,
  root: number,
  wanted: 'firstHops' | 'order',
): ShortestPaths {
  const count = starts.length;
  const rootStart = starts[root] ?? 0;
  const rootEdges = (ends[root] ?? 0) - rootStart;
  const words = wanted === 'firstHops' ? Math.ceil(rootEdges / 32) : 0;
  const order = wanted === 'order' ? [root] : undefined;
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
    if (words > 0) firstHops[word] = (firstHops[word] ?? 0) | (1 << (hop & 31));
    distances[target] = metric;
    candidates.offer(target);
  }

  for (let node = candidates.take(); node >= 0; node = candidates.take()) {
    order?.push(node);
    const base = distances[node] ?? 0;
    const end = ends[node] ?? 0;
    for (let edge = starts[node] ?? 0; edge < end; edge++) {
      const target = targets[edge] ?? 0;
      const distance = base + (metrics[edge] ?? 0);
      const known = distances[target] ?? 0;
      if (distance > known || distance === Infinity || target === root) continue;
      let changed = distance < known;
      for (let word = 0; word < words; word++) {
        const present = distance < known ? 0 : (firstHops[target * words + word] ?? 0);
        const merged = present | (firstHops[node * words + word] ?? 0);
        firstHops[target * words + word] = merged;
        changed ||= merged !== present;
      }
      distances[target] = distance;
      // Over a metric of 0, a finished node can gain first hops. It is then visited again to pass them on,
      // which ends because the sets only grow.
      if (changed) candidates.offer(target);
    }
  }
  return { distances, firstHops, words, order: order ?? [] };
}
