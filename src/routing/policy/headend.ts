import type { Prefix } from '../../base/ip.js';
import type { TopologyNode } from '../../topology/model.js';
import type { Topology } from '../../topology/topology.js';
import { rulesOf } from '../algorithms.js';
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
