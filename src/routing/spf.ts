import type { Adjacency, NodeIdentity } from '../base/adjacency.js';
import type { IpFamily } from '../base/ip.js';
import { nodeKey, type Link } from '../topology/model.js';
import type { Topology } from '../topology/topology.js';
import type { AlgorithmRules } from './algorithm-rules.js';
import { dijkstra } from './dijkstra.js';
import { nextHopOver } from './next-hop.js';
import { SpfTree } from './spf-tree.js';

export interface SpfResult {
  readonly trees: Readonly<Record<IpFamily, SpfTree>>;
  /** One when both families have the same graph, and otherwise two. */
  readonly dijkstraRuns: number;
}

/** By algorithm. An algorithm is absent while this router takes no part in it. */
export type SpfResults = ReadonlyMap<number, SpfResult>;

/** The edges of both families' graphs, which differ only in their metrics. */
class Edges {
  readonly targets: number[] = [];
  readonly ipv4: number[] = [];
  readonly ipv6: number[] = [];

  constructor(private readonly rules: AlgorithmRules) {}

  /** Beyond the root only the cheapest of parallel links matters, so they become one edge. */
  add(target: number, links: readonly Link[], hasIpv4Gateway = true, hasIpv6Gateway = true): void {
    let ipv4 = Infinity;
    let ipv6 = Infinity;
    for (const link of links) {
      const metric = this.rules.metricOf(link) ?? Infinity;
      if (link.carriesIpv4 && hasIpv4Gateway) ipv4 = Math.min(ipv4, metric);
      if (link.carriesIpv6 && hasIpv6Gateway) ipv6 = Math.min(ipv6, metric);
    }
    this.targets.push(target);
    this.ipv4.push(ipv4);
    this.ipv6.push(ipv6);
  }
}

export function describes(link: Link, { localId, numbered }: Adjacency): boolean {
  if (link.ids) return link.ids.local === localId;
  return numbered !== undefined && [link.ipv4?.local, link.ipv6?.local].includes(numbered.local);
}

/** The shortest paths in an algorithm's graph. Undefined if the root is not in it. */
export function computeSpf(
  topology: Topology,
  self: NodeIdentity,
  adjacencies: readonly Adjacency[],
  rules: AlgorithmRules,
): SpfResult | undefined {
  const nodes = [...topology.nodes.values()].filter((node) => rules.takesPart(node));
  const indexes = new Map<string, number>();
  nodes.forEach((node, index) => indexes.set(node.key, index));
  const root = indexes.get(nodeKey(self));
  if (root === undefined) return undefined;

  const exits = adjacencies.flatMap((adjacency) => {
    const target = indexes.get(nodeKey(adjacency.neighbor));
    if (target === undefined || target === root) return [];
    return { adjacency, target, ipv4: nextHopOver(adjacency, 'ipv4'), ipv6: nextHopOver(adjacency, 'ipv6') };
  });

  const edges = new Edges(rules);
  const offsets = new Int32Array(nodes.length + 1);
  nodes.forEach((node, index) => {
    if (index === root) {
      // The root is exempt from the no-transit test of step 5b, or a server would have no routes (RFC 9816 §7).
      for (const { adjacency, target, ipv4, ipv6 } of exits) {
        const neighbor = nodes[target];
        const links = (neighbor && node.links.get(neighbor))?.filter((link) => describes(link, adjacency));
        edges.add(target, links ?? [], ipv4 !== undefined, ipv6 !== undefined);
      }
    } else if (node.attributes?.status === 'transit') {
      for (const [neighbor, links] of node.links) {
        const target = indexes.get(neighbor.key);
        if (target !== undefined) edges.add(target, links);
      }
    }
    offsets[index + 1] = edges.targets.length;
  });

  const targets = Int32Array.from(edges.targets);
  const shared = edges.ipv4.every((metric, edge) => metric === edges.ipv6[edge]);
  const ipv6 = dijkstra({ offsets, targets, metrics: Float64Array.from(edges.ipv6) }, root);
  const ipv4 = shared ? ipv6 : dijkstra({ offsets, targets, metrics: Float64Array.from(edges.ipv4) }, root);
  const treeOf = (family: IpFamily): SpfTree => {
    const rootHops = exits.map((exit) => exit[family]);
    return new SpfTree(indexes, family === 'ipv4' ? ipv4 : ipv6, rootHops);
  };
  return { trees: { ipv4: treeOf('ipv4'), ipv6: treeOf('ipv6') }, dijkstraRuns: shared ? 1 : 2 };
}

/** The distance in algorithm 0, in whichever family is nearer. Infinity if the node is not reached. */
export function distanceTo(results: SpfResults, node: string): number {
  const trees = results.get(0)?.trees;
  return trees ? Math.min(trees.ipv4.distanceTo(node), trees.ipv6.distanceTo(node)) : Infinity;
}
