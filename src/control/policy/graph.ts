import type { AlgorithmRules } from '../spf/algorithm-rules.js';
import { NodeHeap } from '../spf/node-heap.js';
import type { Link, TopologyNode } from '../topology/model.js';
import type { Topology } from '../topology/topology.js';

export interface Vertex {
  readonly index: number;
  readonly node: TopologyNode;
  readonly transit: boolean;
  readonly outgoing: Arc[];
  readonly incoming: Arc[];
}

export interface Arc {
  readonly link: Link;
  readonly from: Vertex;
  readonly to: Vertex;
  /** The algorithm's. */
  readonly metric: number;
}

/** Infinity for an arc that may not be used. */
export type Weight = (arc: Arc) => number;

/** The lowest total weight between one vertex and each of the others. */
export class Distances {
  /** The vertices that are reached, nearest first. */
  readonly order: Vertex[] = [];
  private readonly values: Float64Array;

  constructor(vertices: readonly Vertex[], root: Vertex, direction: 'outgoing' | 'incoming', weight: Weight) {
    this.values = new Float64Array(vertices.length).fill(Infinity);
    this.values[root.index] = 0;
    const candidates = new NodeHeap(this.values);
    for (let vertex: Vertex | undefined = root; vertex; vertex = vertices[candidates.take()]) {
      this.order.push(vertex);
      for (const arc of vertex[direction]) {
        const next = direction === 'outgoing' ? arc.to : arc.from;
        const distance = this.of(vertex) + weight(arc);
        if (distance >= this.of(next)) continue;
        this.values[next.index] = distance;
        candidates.offer(next.index);
      }
    }
  }

  of(vertex: Vertex): number {
    return this.values[vertex.index] ?? Infinity;
  }
}

/** Every way that the routers may forward a packet from one vertex: all of its equal-cost paths. */
export class Branches {
  readonly distances: Distances;

  constructor(
    vertices: readonly Vertex[],
    readonly root: Vertex,
  ) {
    this.distances = new Distances(vertices, root, 'outgoing', (arc) => this.weight(arc));
  }

  /** The last arcs of the shortest paths to a vertex that is reached. */
  arcsInto(vertex: Vertex): Arc[] {
    if (vertex === this.root) return [];
    const distance = this.distances.of(vertex);
    return vertex.incoming.filter((arc) => this.distances.of(arc.from) + this.weight(arc) === distance);
  }

  private weight({ from, metric }: Arc): number {
    return from.transit || from === this.root ? metric : Infinity;
  }
}

/** The links on which one algorithm forwards SRv6. It is a snapshot: build another when the topology changes. */
export class AlgorithmGraph {
  readonly vertices: Vertex[];
  readonly arcCount: number;
  private readonly byNode: Map<TopologyNode, Vertex>;

  constructor(
    topology: Topology,
    readonly rules: AlgorithmRules,
  ) {
    this.vertices = [...topology.nodes.values()]
      .filter((node) => rules.takesPart(node))
      // In one order on every run, so that equal paths are not swapped by the order in which NLRI came.
      .sort((a, b) => (a.key < b.key ? -1 : 1))
      .map((node, index) => {
        return { index, node, transit: node.attributes?.status === 'transit', outgoing: [], incoming: [] };
      });
    this.byNode = new Map(this.vertices.map((vertex) => [vertex.node, vertex]));
    for (const from of this.vertices) {
      for (const link of [...from.node.links.values()].flat().sort((a, b) => (a.key < b.key ? -1 : 1))) {
        const to = this.byNode.get(link.to);
        const metric = link.carriesIpv6 ? rules.metricOf(link) : undefined;
        if (!to || metric === undefined) continue;
        const arc = { link, from, to, metric };
        from.outgoing.push(arc);
        to.incoming.push(arc);
      }
    }
    this.arcCount = this.vertices.reduce((count, { outgoing }) => count + outgoing.length, 0);
  }

  vertexOf(node: TopologyNode): Vertex | undefined {
    return this.byNode.get(node);
  }

  branchesFrom(root: Vertex): Branches {
    return new Branches(this.vertices, root);
  }

  distancesTo(target: Vertex, weight: Weight): Distances {
    return new Distances(this.vertices, target, 'incoming', weight);
  }
}
