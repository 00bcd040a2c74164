import type { IpFamily } from '../../base/ip.js';
import type { Adjacency, NodeIdentity } from '../../model/adjacency.js';
import type { NextHop } from '../../model/fib.js';
import { nextHopOver } from '../../model/next-hop.js';
import { nodeKey, type Link } from '../topology/model.js';
import { dijkstra } from './dijkstra.js';
import type { Edge, SpfGraph } from './graph.js';
import { SpfTree } from './tree.js';

export interface SpfResult {
  readonly trees: Readonly<Record<IpFamily, SpfTree>>;
  /** One when both families have the same graph, and otherwise two. */
  readonly dijkstraRuns: number;
}

/** By algorithm. An algorithm is absent while this router takes no part in it. */
export type SpfResults = ReadonlyMap<number, SpfResult>;

export function describes(link: Link, { localId, numbered }: Adjacency): boolean {
  if (link.ids) return link.ids.local === localId;
  return numbered !== undefined && [link.ipv4?.local, link.ipv6?.local].includes(numbered.local);
}

/** The shortest paths in an algorithm's graph. Undefined if the root is not in it. */
export function computeSpf(
  graph: SpfGraph,
  self: NodeIdentity,
  adjacencies: readonly Adjacency[],
): SpfResult | undefined {
  const { nodes, indexes } = graph;
  const root = indexes.get(nodeKey(self));
  if (root === undefined) return undefined;

  // The root has an edge for each adjacency. It is exempt from the no-transit test of step 5b, or a server
  // would have no routes (RFC 9816 §7).
  const rootEdges: Edge[] = [];
  const rootHops: Record<IpFamily, (NextHop | undefined)[]> = { ipv4: [], ipv6: [] };
  for (const adjacency of adjacencies) {
    const target = indexes.get(nodeKey(adjacency.neighbor));
    if (target === undefined || target === root) continue;
    const neighbor = nodes[target];
    const parallel = (neighbor && nodes[root]?.links.get(neighbor)) ?? [];
    const links = parallel.filter((link) => describes(link, adjacency));
    const edge = graph.edgeOver(target, links);
    const ipv4 = nextHopOver(adjacency, 'ipv4');
    const ipv6 = nextHopOver(adjacency, 'ipv6');
    rootEdges.push({ target, ipv4: ipv4 ? edge.ipv4 : Infinity, ipv6: ipv6 ? edge.ipv6 : Infinity });
    rootHops.ipv4.push(ipv4);
    rootHops.ipv6.push(ipv6);
  }

  const graphs = graph.seenFrom(root, rootEdges);
  const shared = graphs.ipv4 === graphs.ipv6;
  const ipv6 = dijkstra(graphs.ipv6, root);
  const ipv4 = shared ? ipv6 : dijkstra(graphs.ipv4, root);
  return {
    trees: {
      ipv4: new SpfTree(indexes, ipv4, rootHops.ipv4),
      ipv6: new SpfTree(indexes, ipv6, rootHops.ipv6),
    },
    dijkstraRuns: shared ? 1 : 2,
  };
}

/** The distance in algorithm 0, in whichever family is nearer. Infinity if the node is not reached. */
export function distanceTo(results: SpfResults, node: string): number {
  const trees = results.get(0)?.trees;
  return trees ? Math.min(trees.ipv4.distanceTo(node), trees.ipv6.distanceTo(node)) : Infinity;
}
