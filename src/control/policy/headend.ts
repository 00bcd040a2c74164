import type { Prefix } from '../../base/ip.js';
import { MsdType } from '../../wire/tlvs/attributes.js';
import type { SpfGraph } from '../spf/graph.js';
import { PathTree } from '../spf/tree.js';
import type { TopologyNode } from '../topology/model.js';
import type { Topology } from '../topology/topology.js';
import { InvalidPath } from './model.js';
import { SegmentResolver } from './segments.js';

/** Undefined if the algorithm has no usable definition. */
export type GraphSource = (algorithm: number) => SpfGraph | undefined;

export interface HeadendOptions {
  readonly topology: Topology;
  readonly node: TopologyNode;
  /** Its Maximum H.Encaps MSD. */
  readonly encapsDepth: number;
  readonly graphOf: GraphSource;
  hasRoute(locator: Prefix): boolean;
}

/** The router at which a policy's paths start (RFC 9256 §2.1). Make a new one after the topology has changed. */
export class Headend {
  readonly node: TopologyNode;
  readonly encapsDepth: number;
  readonly resolver: SegmentResolver;
  private readonly graphs = new Map<number, SpfGraph>();

  constructor(private readonly options: HeadendOptions) {
    this.node = options.node;
    this.encapsDepth = options.encapsDepth;
    this.resolver = new SegmentResolver(options);
  }

  graph(algorithm: number): SpfGraph {
    let graph = this.graphs.get(algorithm);
    if (!graph) {
      graph = this.options.graphOf(algorithm);
      if (!graph)
        throw new InvalidPath(`algorithm ${algorithm} has no definition that this router can honour`);
      this.graphs.set(algorithm, graph);
    }
    return graph;
  }
}

/** Another router, as its advertisements describe it. */
export function headendAt(topology: Topology, node: TopologyNode, graphOf: GraphSource): Headend {
  const hasRoute = (locator: Prefix): boolean =>
    topology.prefixes.recordsOf(locator).some(({ node: owner, algorithm, fault }) => {
      if (algorithm === undefined || fault) return false;
      const graph = headend.graph(algorithm);
      const start = graph.vertexOf(node);
      return start && new PathTree(graph, start).order.some((vertex) => vertex.node === owner);
    });
  const encapsDepth = node.attributes?.msd.get(MsdType.maxHEncaps) ?? 0;
  const headend: Headend = new Headend({ topology, node, encapsDepth, graphOf, hasRoute });
  return headend;
}
