/** Shortest-path trees: from any root, towards any node, and from this router with its next hops. */
import type { IpFamily } from '../../base/ip.js';
import type { Adjacency, NodeIdentity } from '../../model/adjacency.js';
import type { NextHop } from '../../model/fib.js';
import { nextHopOver } from '../../model/next-hop.js';
import { nodeKey, type Link } from '../topology/model.js';
import { dijkstra, type ShortestPaths } from './dijkstra.js';
import type { Edge, RowEdge, SpfGraph, Vertex } from './graph.js';

/** A node that originates a prefix, by its key, and what it adds to the distance. */
export interface PrefixOriginator {
  readonly node: string;
  readonly metric: number;
}

/** Infinity for an edge that may not be used. */
export type Weight = (edge: Edge) => number;

export interface SpfResult {
  readonly trees: Readonly<Record<IpFamily, RouteTree>>;
  /** One when both families have the same graph, and otherwise two. */
  readonly dijkstraRuns: number;
}

/** All equal-cost shortest paths from one root, for one algorithm and family. */
export class SpfTree {
  constructor(
    readonly graph: SpfGraph,
    readonly root: Vertex,
    readonly family: IpFamily,
    protected readonly paths: ShortestPaths,
  ) {}

  /** Takes a node key. Infinity if the node is not reached. */
  distanceTo(node: string): number {
    const index = this.graph.indexes.get(node);
    return index === undefined ? Infinity : (this.paths.distances[index] ?? Infinity);
  }

  /** Infinity if the vertex is not reached. */
  distanceOf({ index }: Vertex): number {
    return this.paths.distances[index] ?? Infinity;
  }

  /** The last edges of the shortest paths to a vertex that is reached. */
  edgesInto(vertex: Vertex): Edge[] {
    if (vertex === this.root) return [];
    const distance = this.distanceOf(vertex);
    return vertex.incoming.filter(
      ({ from, metric, link }) =>
        this.distanceOf(from) + metric === distance &&
        (from.transit || from === this.root) &&
        (this.family === 'ipv4' ? link.carriesIpv4 : link.carriesIpv6),
    );
  }
}

/** The paths on which SRv6 packets go from any router, as the advertisements describe them. */
export class PathTree extends SpfTree {
  /** The vertices that are reached, nearest first. */
  readonly order: readonly Vertex[];

  constructor(graph: SpfGraph, root: Vertex) {
    const rows = graph.linkRows('outgoing');
    // A node with the status no-transit forwards only its own packets (RFC 9815 §6.3 step 5b).
    const ends = rows.ends.slice();
    for (const vertex of graph.vertices)
      if (!vertex.transit && vertex !== root) ends[vertex.index] = rows.starts[vertex.index] ?? 0;
    super(graph, root, 'ipv6', dijkstra({ ...rows, ends }, root.index, 'order'));
    this.order = this.paths.order.map((index) => graph.vertices[index] ?? root);
  }
}

/** For each target, the lowest total weight from every vertex to it, by the vertex's index. */
export function distancesTo(graph: SpfGraph, targets: readonly Vertex[], weight: Weight): Float64Array[] {
  const rows = graph.linkRows('incoming');
  const weighted = { ...rows, metrics: new Float64Array(rows.edges.map(weight)) };
  return targets.map(({ index }) => dijkstra(weighted, index, 'order').distances);
}

/** A tree from this router, which also has the next hops. */
export class RouteTree extends SpfTree {
  /** A large fabric has few distinct sets of next hops, so each is built once. */
  private readonly nextHopSets = new Map<string, readonly NextHop[]>();

  constructor(
    graph: SpfGraph,
    root: Vertex,
    family: IpFamily,
    paths: ShortestPaths,
    /** One for each edge of the root. */
    private readonly rootHops: readonly (NextHop | undefined)[],
  ) {
    super(graph, root, family, paths);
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
      const start = (this.graph.indexes.get(node) ?? 0) * words;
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

/** Tells whether a link that this router advertises is that of the adjacency. */
export function isLinkOf(link: Link, { localId, numbered }: Adjacency): boolean {
  if (link.ids) return link.ids.local === localId;
  return numbered !== undefined && [link.ipv4?.local, link.ipv6?.local].includes(numbered.local);
}

/** This router's trees, whose first hops are its adjacencies. Undefined if it is not in the graph. */
export function routeTrees(
  graph: SpfGraph,
  self: NodeIdentity,
  adjacencies: readonly Adjacency[],
): SpfResult | undefined {
  const { vertices, indexes } = graph;
  const root = vertices[indexes.get(nodeKey(self)) ?? -1];
  if (!root) return undefined;

  // The root has an edge for each adjacency. It is exempt from the no-transit test of step 5b, or a server
  // would have no routes (RFC 9816 §7).
  const rootEdges: RowEdge[] = [];
  const rootHops: Record<IpFamily, (NextHop | undefined)[]> = { ipv4: [], ipv6: [] };
  for (const adjacency of adjacencies) {
    const target = indexes.get(nodeKey(adjacency.neighbor));
    if (target === undefined || target === root.index) continue;
    const neighbor = vertices[target]?.node;
    const parallel = (neighbor && root.node.links.get(neighbor)) ?? [];
    const links = parallel.filter((link) => isLinkOf(link, adjacency));
    const edge = graph.edgeOver(target, links);
    const ipv4 = nextHopOver(adjacency, 'ipv4');
    const ipv6 = nextHopOver(adjacency, 'ipv6');
    rootEdges.push({ target, ipv4: ipv4 ? edge.ipv4 : Infinity, ipv6: ipv6 ? edge.ipv6 : Infinity });
    rootHops.ipv4.push(ipv4);
    rootHops.ipv6.push(ipv6);
  }

  const rows = graph.routingRows(root.index, rootEdges);
  const shared = rows.ipv4 === rows.ipv6;
  const ipv6 = dijkstra(rows.ipv6, root.index, 'firstHops');
  const ipv4 = shared ? ipv6 : dijkstra(rows.ipv4, root.index, 'firstHops');
  return {
    trees: {
      ipv4: new RouteTree(graph, root, 'ipv4', ipv4, rootHops.ipv4),
      ipv6: new RouteTree(graph, root, 'ipv6', ipv6, rootHops.ipv6),
    },
    dijkstraRuns: shared ? 1 : 2,
  };
}
