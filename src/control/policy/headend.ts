import type { Prefix } from '../../base/ip.js';
import { MsdType } from '../../wire/tlvs/attributes.js';
import { rulesOf } from '../spf/algorithms.js';
import type { TopologyNode } from '../topology/model.js';
import type { Topology } from '../topology/topology.js';
import { AlgorithmGraph } from './graph.js';
import { InvalidPath, SegmentResolver } from './segments.js';

export interface HeadendOptions {
  readonly topology: Topology;
  readonly node: TopologyNode;
  /** Its Maximum H.Encaps MSD. */
  readonly encapsDepth: number;
  hasRoute(locator: Prefix): boolean;
}

/** The router that paths start from, and what it knows now. Paths worked out together share its graphs. */
export class Headend {
  readonly node: TopologyNode;
  readonly encapsDepth: number;
  readonly resolver: SegmentResolver;
  private readonly graphs = new Map<number, AlgorithmGraph>();

  constructor(private readonly options: HeadendOptions) {
    this.node = options.node;
    this.encapsDepth = options.encapsDepth;
    this.resolver = new SegmentResolver(options);
  }

  graph(algorithm: number): AlgorithmGraph {
    let graph = this.graphs.get(algorithm);
    if (!graph) {
      const rules = rulesOf(this.options.topology, algorithm);
      if (!rules)
        throw new InvalidPath(`algorithm ${algorithm} has no definition that this router can honour`);
      this.graphs.set(algorithm, (graph = new AlgorithmGraph(this.options.topology, rules)));
    }
    return graph;
  }
}

/** Another router, as its advertisements describe it. */
export function headendAt(topology: Topology, node: TopologyNode): Headend {
  const hasRoute = (locator: Prefix): boolean =>
    topology.prefixes.recordsOf(locator).some(({ node: owner, algorithm, fault }) => {
      if (algorithm === undefined || fault) return false;
      const graph = headend.graph(algorithm);
      const start = graph.vertexOf(node);
      return start && graph.branchesFrom(start).distances.order.some((vertex) => vertex.node === owner);
    });
  const encapsDepth = node.attributes?.msd.get(MsdType.maxHEncaps) ?? 0;
  const headend: Headend = new Headend({ topology, node, encapsDepth, hasRoute });
  return headend;
}
