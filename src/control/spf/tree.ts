import type { NextHop } from '../../model/fib.js';
import type { ShortestPaths } from './dijkstra.js';

/** A node that originates a prefix, by its key, and what it adds to the distance. */
export interface PrefixOriginator {
  readonly node: string;
  readonly metric: number;
}

/** The shortest paths from this router, for one family and algorithm. */
export class SpfTree {
  /** A large fabric has few distinct sets of next hops, so each is built once. */
  private readonly nextHopSets = new Map<string, readonly NextHop[]>();

  constructor(
    private readonly indexes: ReadonlyMap<string, number>,
    private readonly paths: ShortestPaths,
    /** One for each edge of the root. */
    private readonly rootHops: readonly (NextHop | undefined)[],
  ) {}

  /** Infinity if the node is not reached. */
  distanceTo(node: string): number {
    const index = this.indexes.get(node);
    return index === undefined ? Infinity : (this.paths.distances[index] ?? Infinity);
  }

  /** Takes the node's index in the graph. */
  reaches(index: number): boolean {
    return this.paths.distances[index] !== Infinity;
  }

  /** The next hops of all the originators with the lowest total cost (RFC 9815 §6.3 step 4). */
  nextHopsTo(originators: readonly PrefixOriginator[]): readonly NextHop[] {
    const { firstHops, words } = this.paths;
    const bits = new Array<number>(words).fill(0);
    let lowest = Infinity;
    for (const { node, metric } of originators) {
      const cost = this.distanceTo(node) + metric;
      if (cost === Infinity || cost > lowest) continue;
      if (cost < lowest) bits.fill(0);
      lowest = cost;
      const start = (this.indexes.get(node) ?? 0) * words;
      for (let word = 0; word < words; word++)
        bits[word] = (bits[word] ?? 0) | (firstHops[start + word] ?? 0);
    }
    return this.intern(bits);
  }

  private intern(bits: readonly number[]): readonly NextHop[] {
    const key = bits.join();
    let hops = this.nextHopSets.get(key);
    if (!hops) {
      hops = this.rootHops.flatMap((hop, index) =>
        hop && ((bits[index >> 5] ?? 0) >>> (index & 31)) & 1 ? [hop] : [],
      );
      this.nextHopSets.set(key, hops);
    }
    return hops;
  }
}
