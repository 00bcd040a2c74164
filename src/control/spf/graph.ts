import type { Link, TopologyNode } from '../topology/model.js';
import type { Topology } from '../topology/topology.js';
import { isTwoWay } from '../topology/validity.js';
import type { AlgorithmRules } from './algorithms.js';
import type { Rows } from './dijkstra.js';

/** A link that has passed the two-way check, and that the algorithm does not prune. */
export interface Edge {
  readonly link: Link;
  readonly from: Vertex;
  readonly to: Vertex;
  /** The algorithm's metric. */
  readonly metric: number;
}

/** All parallel links to one neighbour. The metric is Infinity in a family that none of them carries. */
export interface RowEdge {
  readonly target: number;
  readonly ipv4: number;
  readonly ipv6: number;
}

export interface LinkRows extends Rows {
  /** The edge that each entry stands for. */
  readonly edges: readonly Edge[];
}

type Direction = 'outgoing' | 'incoming';

function byKey(a: { key: string }, b: { key: string }): number {
  return a.key < b.key ? -1 : 1;
}

function resized<T extends Int32Array | Float64Array>(array: T, into: T): T {
  into.set(array);
  return into;
}

/**
 * A node in an algorithm's graph. Its edges are listed on demand, and again after the node has changed. They are
 * sorted, so that the choice among equal paths does not depend on the order in which NLRI arrived.
 */
export class Vertex {
  readonly transit: boolean;
  private revision = -1;
  private outgoingEdges: readonly Edge[] | undefined;
  private incomingEdges: readonly Edge[] | undefined;

  constructor(
    readonly index: number,
    readonly node: TopologyNode,
    private readonly graph: SpfGraph,
  ) {
    this.transit = node.attributes?.status === 'transit';
  }

  get outgoing(): readonly Edge[] {
    this.dropStaleEdges();
    if (this.outgoingEdges) return this.outgoingEdges;
    const edges: Edge[] = [];
    for (const [neighbor, links] of this.node.links)
      this.addEdges(edges, links, this, this.graph.vertexOf(neighbor));
    return (this.outgoingEdges = edges.sort((a, b) => byKey(a.link, b.link)));
  }

  get incoming(): readonly Edge[] {
    this.dropStaleEdges();
    if (this.incomingEdges) return this.incomingEdges;
    const edges: Edge[] = [];
    // A link is two-way only if this node advertises its reverse.
    for (const neighbor of this.node.links.keys())
      this.addEdges(edges, neighbor.links.get(this.node) ?? [], this.graph.vertexOf(neighbor), this);
    edges.sort((a, b) => (a.from === b.from ? byKey(a.link, b.link) : byKey(a.from.node, b.from.node)));
    return (this.incomingEdges = edges);
  }

  set incoming(edges: readonly Edge[]) {
    this.dropStaleEdges();
    this.incomingEdges = edges;
  }

  private dropStaleEdges(): void {
    if (this.revision === this.node.revision) return;
    this.revision = this.node.revision;
    this.outgoingEdges = this.incomingEdges = undefined;
  }

  private addEdges(edges: Edge[], links: readonly Link[], from?: Vertex, to?: Vertex): void {
    if (!from || !to) return;
    for (const link of links) {
      const metric = isTwoWay(link) ? this.graph.rules.metricOf(link) : undefined;
      if (metric !== undefined) edges.push({ link, from, to, metric });
    }
  }
}

/**
 * The graph of one algorithm. It follows changes of links, and is valid for as long as its rules, its nodes and
 * their statuses are. Dijkstra reads it as compressed rows: routes need only the cheapest of parallel links, and
 * segment lists need each link.
 */
export class SpfGraph {
  readonly vertices: readonly Vertex[];
  /** By node key. */
  readonly indexes = new Map<string, number>();
  private readonly starts: Int32Array;
  private readonly ends: Int32Array;
  /** How many edges each row has room for. */
  private readonly capacities: Int32Array;
  private targets = new Int32Array(0);
  private ipv4 = new Float64Array(0);
  private ipv6 = new Float64Array(0);
  private allocated = 0;
  private readonly staleRows: Set<TopologyNode>;
  /** The rows in which the families' metrics differ. */
  private readonly unequalRows = new Set<number>();
  private linkRowCache: { revision: number } & Partial<Record<Direction, LinkRows>> = { revision: -1 };

  constructor(
    topology: Topology,
    readonly rules: AlgorithmRules,
  ) {
    const nodes = [...topology.nodes.values()].filter((node) => rules.takesPart(node));
    this.vertices = nodes.map((node, index) => new Vertex(index, node, this));
    nodes.forEach((node, index) => this.indexes.set(node.key, index));
    this.starts = new Int32Array(nodes.length);
    this.ends = new Int32Array(nodes.length);
    this.capacities = new Int32Array(nodes.length);
    this.staleRows = new Set(nodes);
  }

  /** Undefined if the node takes no part in the algorithm. */
  vertexOf(node: TopologyNode): Vertex | undefined {
    const index = this.indexes.get(node.key);
    const vertex = index === undefined ? undefined : this.vertices[index];
    return vertex?.node === node ? vertex : undefined;
  }

  /** Marks the rows of both ends, because the two-way check ties each direction to the other. */
  noteLink({ from, to }: Link): void {
    for (const node of [from, to]) if (this.indexes.has(node.key)) this.staleRows.add(node);
  }

  /** The rows for computing segment lists, with an entry for each link that carries IPv6. */
  linkRows(direction: Direction): LinkRows {
    // Revisions only rise, so their sum changes whenever a node does.
    const revision = this.vertices.reduce((sum, { node }) => sum + node.revision, 0);
    if (revision !== this.linkRowCache.revision) this.linkRowCache = { revision };
    return (this.linkRowCache[direction] ??= this.buildLinkRows(direction));
  }

  /** Only the cheapest of parallel links matters, so they become one edge. */
  edgeOver(target: number, links: readonly Link[]): RowEdge {
    let ipv4 = Infinity;
    let ipv6 = Infinity;
    for (const link of links) {
      const metric = this.rules.metricOf(link) ?? Infinity;
      if (link.carriesIpv4) ipv4 = Math.min(ipv4, metric);
      if (link.carriesIpv6) ipv6 = Math.min(ipv6, metric);
    }
    return { target, ipv4, ipv6 };
  }

  /** The rows for computing routes, in which the root has the given edges. They are one object if the families agree. */
  routingRows(root: number, rootEdges: readonly RowEdge[]): { ipv4: Rows; ipv6: Rows } {
    for (const node of this.staleRows) {
      const row = this.indexes.get(node.key);
      if (row !== undefined && row !== root) this.write(row, this.edgesOf(node));
    }
    this.staleRows.clear();
    this.write(root, rootEdges);
    // The row must be restored before a run from another root.
    const rootNode = this.vertices[root]?.node;
    if (rootNode) this.staleRows.add(rootNode);
    const { starts, ends, targets } = this;
    const ipv6 = { starts, ends, targets, metrics: this.ipv6 };
    return { ipv6, ipv4: this.unequalRows.size === 0 ? ipv6 : { starts, ends, targets, metrics: this.ipv4 } };
  }

  /** Reversing the outgoing edges costs less than each vertex listing its own incoming ones. */
  private listAllIncoming(): void {
    const lists = this.vertices.map((): Edge[] => []);
    for (const vertex of this.vertices.toSorted((a, b) => byKey(a.node, b.node)))
      for (const edge of vertex.outgoing) lists[edge.to.index]?.push(edge);
    for (const vertex of this.vertices) vertex.incoming = lists[vertex.index] ?? [];
  }

  private buildLinkRows(direction: Direction): LinkRows {
    if (direction === 'incoming') this.listAllIncoming();
    const [starts, ends] = [new Int32Array(this.vertices.length), new Int32Array(this.vertices.length)];
    const edges: Edge[] = [];
    for (const vertex of this.vertices) {
      starts[vertex.index] = edges.length;
      for (const edge of vertex[direction]) if (edge.link.carriesIpv6) edges.push(edge);
      ends[vertex.index] = edges.length;
    }
    const [targets, metrics] = [new Int32Array(edges.length), new Float64Array(edges.length)];
    edges.forEach(({ from, to, metric }, at) => {
      targets[at] = (direction === 'outgoing' ? to : from).index;
      metrics[at] = metric;
    });
    return { starts, ends, targets, metrics, edges };
  }

  private edgesOf(node: TopologyNode): RowEdge[] {
    const edges: RowEdge[] = [];
    if (node.attributes?.status !== 'transit') return edges;
    for (const [neighbor, links] of node.links) {
      const target = this.indexes.get(neighbor.key);
      if (target !== undefined) edges.push(this.edgeOver(target, links));
    }
    return edges;
  }

  private write(row: number, edges: readonly RowEdge[]): void {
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

  /** Moves the row to the end. Its capacity at least doubles, which bounds the space that is wasted. */
  private move(row: number, needed: number): void {
    const capacity = Math.max(needed, 2 * (this.capacities[row] ?? 0));
    this.capacities[row] = capacity;
    this.starts[row] = this.allocated;
    this.allocated += capacity;
    if (this.allocated <= this.targets.length) return;
    const length = 2 * this.allocated;
    this.targets = resized(this.targets, new Int32Array(length));
    this.ipv4 = resized(this.ipv4, new Float64Array(length));
    this.ipv6 = resized(this.ipv6, new Float64Array(length));
  }
}
