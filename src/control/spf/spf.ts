import type { Log } from '../../base/log.js';
import type { Adjacency, NodeIdentity } from '../../model/adjacency.js';
import type { Link, TopologyNode } from '../topology/model.js';
import type { GraphChange, Topology } from '../topology/topology.js';
import { isTwoWay } from '../topology/validity.js';
import {
  areSameRules,
  elect,
  rulesOf,
  takesPart,
  type AlgorithmRules,
  type ElectedDefinition,
} from './algorithms.js';
import { SpfGraph } from './graph.js';
import { Participation } from './participation.js';
import type { SpfWork } from './scheduler.js';
import { isLinkOf, routeTrees, type SpfResult } from './tree.js';

/** By algorithm. An algorithm is absent while this router takes no part in it. */
export type SpfResults = ReadonlyMap<number, SpfResult>;

export interface SpfOptions {
  readonly topology: Topology;
  readonly self: NodeIdentity;
  /** The algorithms that this router supports at first. */
  readonly algorithms: ReadonlySet<number>;
  readonly log: Log;
  /** Runs between the elections and the trees that depend on them, if an algorithm's rules have changed. */
  readonly onElected: () => void;
}

/** What the link costs in the algorithm's graph. Undefined if it is not in it. */
function costOf(link: Link | undefined, rules: AlgorithmRules): number | undefined {
  return link && rules.takesPart(link.from) && rules.takesPart(link.to) ? rules.metricOf(link) : undefined;
}

function touches(change: GraphChange, algorithm: number, rules: AlgorithmRules): boolean {
  if (change.kind === 'node') {
    const [before, after] = [change.before, change.after].map((attributes) =>
      takesPart(attributes, algorithm) ? attributes?.status : undefined,
    );
    return before !== after;
  }
  const [before, after] = [change.before, change.after].map((link) =>
    link && isTwoWay(link) ? costOf(link, rules) : undefined,
  );
  return before !== after || change.rechecked.some((link) => costOf(link, rules) !== undefined);
}

/** Keeps the graph and this router's trees for each algorithm. A run computes only those that a change has touched. */
export class Spf {
  readonly participation: Participation;
  private readonly trees = new Map<number, SpfResult>();
  private cutOff = new Set<TopologyNode>();
  private readonly graphs = new Map<number, SpfGraph>();
  private readonly stale: Set<number>;
  private electionIsDue = true;
  private isComputing = false;

  constructor(private readonly options: SpfOptions) {
    this.participation = new Participation(
      options.algorithms,
      (algorithm) => this.electedFor(algorithm),
      options.log,
    );
    this.stale = new Set(options.algorithms);
  }

  get results(): SpfResults {
    return this.trees;
  }

  /** Takes a node key, and returns the lower of the families' distances in algorithm 0. Infinity if it is not reached. */
  distanceTo(node: string): number {
    const trees = this.trees.get(0)?.trees;
    return trees ? Math.min(trees.ipv4.distanceTo(node), trees.ipv6.distanceTo(node)) : Infinity;
  }

  /** Whether the last run of algorithm 0 found no path to the node. False for a node that is newer than that run. */
  isCutOff(node: TopologyNode): boolean {
    return this.cutOff.has(node);
  }

  electedFor(algorithm: number): ElectedDefinition | undefined {
    return elect(this.options.topology, algorithm, (node) => this.isCutOff(node));
  }

  /**
   * The graph of any algorithm, as the topology is now. It is the one that SPF runs on, unless that is out of date
   * or this router takes no part. Undefined if the algorithm has no usable definition.
   */
  graphOf(algorithm: number): SpfGraph | undefined {
    const { topology } = this.options;
    const rules = rulesOf(topology, algorithm, (node) => this.isCutOff(node));
    const kept = this.graphs.get(algorithm);
    return rules && (kept && areSameRules(kept.rules, rules) ? kept : new SpfGraph(topology, rules));
  }

  /** Tells whether the change calls for a run. */
  noteChange(change: GraphChange): boolean {
    const touched = this.markStale((algorithm, rules) => touches(change, algorithm, rules));
    const link = change.kind === 'link' ? (change.after ?? change.before) : undefined;
    for (const [algorithm, graph] of this.graphs) {
      if (link) graph.noteLink(link);
      else if (touches(change, algorithm, graph.rules)) this.graphs.delete(algorithm);
    }
    if (change.kind === 'node' && change.definitionsDiffer && !this.electionIsDue) {
      this.electionIsDue = this.participation.isOutdated();
      if (this.electionIsDue) return true;
    }
    // What this router advertises after an election is covered by the same run.
    return touched && !this.isComputing;
  }

  /** Tells whether an algorithm was added or removed, which calls for a run. */
  setAlgorithms(supported: ReadonlySet<number>): boolean {
    const changed = this.participation.setSupported(supported);
    for (const algorithm of changed) this.stale.add(algorithm);
    return changed.length > 0;
  }

  /** Takes the adjacencies that were added, removed or changed. Algorithm 0 is always affected. */
  noteAdjacencies(adjacencies: readonly Adjacency[]): void {
    const { topology, self } = this.options;
    const links = adjacencies.flatMap((adjacency) => {
      const neighbor = topology.node(adjacency.neighbor);
      const parallel = (neighbor && topology.node(self)?.links.get(neighbor)) ?? [];
      return parallel.filter((link) => isLinkOf(link, adjacency));
    });
    this.markStale(
      (algorithm, rules) => algorithm === 0 || links.some((link) => costOf(link, rules) !== undefined),
    );
  }

  /** Algorithm 0 comes first, because only the routers that it reaches stand in the elections. */
  compute(adjacencies: readonly Adjacency[]): SpfWork {
    const { self, onElected } = this.options;
    const work = { algorithms: [] as number[], dijkstraRuns: 0 };
    const refresh = (algorithm: number): void => {
      const graph = this.updateGraph(algorithm);
      const result = graph && routeTrees(graph, self, adjacencies);
      this.stale.delete(algorithm);
      this.trees.delete(algorithm);
      if (!result) return;
      this.trees.set(algorithm, result);
      work.algorithms.push(algorithm);
      work.dijkstraRuns += result.dijkstraRuns;
    };

    this.isComputing = true;
    if (this.stale.has(0)) {
      refresh(0);
      this.cutOff = this.findCutOff();
    }
    const redefined = this.participation.update();
    for (const algorithm of redefined) this.stale.add(algorithm);
    if (redefined.length > 0) onElected();
    for (const algorithm of [...this.stale].sort((a, b) => a - b)) refresh(algorithm);
    this.electionIsDue = false;
    this.isComputing = false;
    return work;
  }

  private updateGraph(algorithm: number): SpfGraph | undefined {
    const { topology } = this.options;
    const rules = this.participation.rules.get(algorithm);
    if (!rules) this.graphs.delete(algorithm);
    else if (this.graphs.get(algorithm)?.rules !== rules)
      this.graphs.set(algorithm, new SpfGraph(topology, rules));
    return this.graphs.get(algorithm);
  }

  private findCutOff(): Set<TopologyNode> {
    const { nodes } = this.options.topology;
    const trees = this.trees.get(0)?.trees;
    if (!trees) return new Set(nodes.values());
    const { ipv4, ipv6 } = trees;
    const cutOff = new Set<TopologyNode>();
    for (const vertex of ipv6.graph.vertices)
      if (ipv6.distanceOf(vertex) === Infinity && ipv4.distanceOf(vertex) === Infinity)
        cutOff.add(vertex.node);
    if (ipv6.graph.vertices.length < nodes.size)
      for (const node of nodes.values()) if (!ipv6.graph.rules.takesPart(node)) cutOff.add(node);
    return cutOff;
  }

  private markStale(isTouched: (algorithm: number, rules: AlgorithmRules) => boolean): boolean {
    let touched = false;
    for (const [algorithm, rules] of this.participation.rules) {
      if (!isTouched(algorithm, rules)) continue;
      this.stale.add(algorithm);
      touched = true;
    }
    return touched;
  }
}
