import type { Link, TopologyNode } from '../topology/model.js';
import type { Topology } from '../topology/topology.js';
import type { AlgorithmRules } from './algorithm-rules.js';
import type { Graph } from './dijkstra.js';

/** The two families' graphs differ only in their metrics. Infinity in a family that cannot use the edge. */
export interface Edge {
  readonly target: number;
  readonly ipv4: number;
  readonly ipv6: number;
}

function resized<T extends Int32Array | Float64Array>(array: T, into: T): T {
  into.set(array);
  return into;
}

/**
 * An algorithm's graph in the compact form that Dijkstra reads. It follows changes of links a row at a time,
 * and holds for as long as its rules, its nodes and their statuses do.
 */
export class SpfGraph {
  readonly nodes: readonly TopologyNode[];
  /** By node key. */
  readonly indexes = new Map<string, number>();
  private readonly starts: Int32Array;
  private readonly ends: Int32Array;
  /** How many edges each row has room for. */
  private readonly capacities: Int32Array;
  private targets = new Int32Array(0);
  private ipv4 = new Float64Array(0);
  private ipv6 = new Float64Array(0);
  private allotted = 0;
  private readonly staleRows: Set<TopologyNode>;
  /** The rows in which the families' metrics differ. */
  private readonly unequalRows = new Set<number>();

  constructor(
    topology: Topology,
    readonly rules: AlgorithmRules,
  ) {
    this.nodes = [...topology.nodes.values()].filter((node) => rules.takesPart(node));
    this.nodes.forEach((node, index) => this.indexes.set(node.key, index));
    this.starts = new Int32Array(this.nodes.length);
    this.ends = new Int32Array(this.nodes.length);
    this.capacities = new Int32Array(this.nodes.length);
    this.staleRows = new Set(this.nodes);
  }

  /** Both ends, because the two-way check ties each direction to the other. */
  noteLink({ from, to }: Link): void {
    for (const node of [from, to]) if (this.indexes.has(node.key)) this.staleRows.add(node);
  }

  /** Only the cheapest of parallel links matters, so they become one edge. */
  edgeOver(target: number, links: readonly Link[]): Edge {
    let ipv4 = Infinity;
    let ipv6 = Infinity;
    for (const link of links) {
      const metric = this.rules.metricOf(link) ?? Infinity;
      if (link.carriesIpv4) ipv4 = Math.min(ipv4, metric);
      if (link.carriesIpv6) ipv6 = Math.min(ipv6, metric);
    }
    return { target, ipv4, ipv6 };
  }

  /** Brings the rows up to date. The two graphs are one object if the families agree. */
  seenFrom(root: number, rootEdges: readonly Edge[]): { ipv4: Graph; ipv6: Graph } {
    for (const node of this.staleRows) {
      const row = this.indexes.get(node.key);
      if (row !== undefined && row !== root) this.write(row, this.edgesOf(node));
    }
    this.staleRows.clear();
    this.write(root, rootEdges);
    const { starts, ends, targets } = this;
    const ipv6 = { starts, ends, targets, metrics: this.ipv6 };
    return { ipv6, ipv4: this.unequalRows.size === 0 ? ipv6 : { starts, ends, targets, metrics: this.ipv4 } };
  }

  private edgesOf(node: TopologyNode): Edge[] {
    const edges: Edge[] = [];
    if (node.attributes?.status !== 'transit') return edges;
    for (const [neighbor, links] of node.links) {
      const target = this.indexes.get(neighbor.key);
      if (target !== undefined) edges.push(this.edgeOver(target, links));
    }
    return edges;
  }

  private write(row: number, edges: readonly Edge[]): void {
    if (edges.length > (this.capacities[row] ?? 0)) this.move(row, edges.length);
    this.unequalRows.delete(row);
    let at = this.starts[row] ?? 0;
    for (const { target, ipv4, ipv6 } of edges) {
      this.targets[at] = target;
      this.ipv4[at] = ipv4;
      this.ipv6[at++] = ipv6;
      if (ipv4 !== ipv6) this.unequalRows.add(row);
    }
    this.ends[row] = at;
  }

  /** Gives the row new room at the end. It at least doubles, so all that it leaves behind is less than it has. */
  private move(row: number, needed: number): void {
    const capacity = Math.max(needed, 2 * (this.capacities[row] ?? 0));
    this.capacities[row] = capacity;
    this.starts[row] = this.allotted;
    this.allotted += capacity;
    if (this.allotted <= this.targets.length) return;
    const length = 2 * this.allotted;
    this.targets = resized(this.targets, new Int32Array(length));
    this.ipv4 = resized(this.ipv4, new Float64Array(length));
    this.ipv6 = resized(this.ipv6, new Float64Array(length));
  }
}
