import type { Adjacency, NodeIdentity } from '../../model/adjacency.js';
import type { Link } from '../topology/model.js';
import type { GraphChange, Topology } from '../topology/topology.js';
import { isTwoWay } from '../topology/validity.js';
import type { AlgorithmRules } from './algorithm-rules.js';
import { takesPart } from './algorithms.js';
import { SpfGraph } from './graph.js';
import type { Participation } from './participation.js';
import type { SpfWork } from './scheduler.js';
import { computeSpf, describes, type SpfResult } from './spf.js';

export interface SpfForestOptions {
  readonly topology: Topology;
  readonly self: NodeIdentity;
  readonly participation: Participation;
  /** Runs between the elections and the trees that depend on them, if an outcome changed. */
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

/** The trees of each algorithm. Only those whose graph has changed are computed again. */
export class SpfForest {
  readonly results = new Map<number, SpfResult>();
  private readonly graphs = new Map<number, SpfGraph>();
  private readonly stale: Set<number>;
  private electionIsDue = true;
  private isComputing = false;

  constructor(private readonly options: SpfForestOptions) {
    this.stale = new Set(options.participation.supported);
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
      this.electionIsDue = this.options.participation.isOutdated();
      if (this.electionIsDue) return true;
    }
    // What this router advertises after an election is taken in by the same run.
    return touched && !this.isComputing;
  }

  /** For algorithms that got their first locator, or lost their last. */
  noteAlgorithms(algorithms: readonly number[]): void {
    for (const algorithm of algorithms) this.stale.add(algorithm);
  }

  /** For adjacencies that came, went or changed. Algorithm 0 is always affected. */
  noteAdjacencies(adjacencies: readonly Adjacency[]): void {
    const { topology, self } = this.options;
    const links = adjacencies.flatMap((adjacency) => {
      const neighbor = topology.node(adjacency.neighbor);
      const parallel = (neighbor && topology.node(self)?.links.get(neighbor)) ?? [];
      return parallel.filter((link) => describes(link, adjacency));
    });
    this.markStale(
      (algorithm, rules) => algorithm === 0 || links.some((link) => costOf(link, rules) !== undefined),
    );
  }

  /** Algorithm 0 comes first, as it decides whose definitions count. */
  compute(adjacencies: readonly Adjacency[]): SpfWork {
    const { self, participation, onElected } = this.options;
    const work = { algorithms: [] as number[], dijkstraRuns: 0 };
    const refresh = (algorithm: number): void => {
      const graph = this.graphOf(algorithm);
      const result = graph && computeSpf(graph, self, adjacencies);
      this.stale.delete(algorithm);
      this.results.delete(algorithm);
      if (!result) return;
      this.results.set(algorithm, result);
      work.algorithms.push(algorithm);
      work.dijkstraRuns += result.dijkstraRuns;
    };

    this.isComputing = true;
    if (this.stale.has(0)) {
      refresh(0);
      this.markCutOff();
    }
    const redefined = participation.update();
    for (const algorithm of redefined) this.stale.add(algorithm);
    if (redefined.length > 0) onElected();
    for (const algorithm of [...this.stale].sort((a, b) => a - b)) refresh(algorithm);
    this.electionIsDue = false;
    this.isComputing = false;
    return work;
  }

  private graphOf(algorithm: number): SpfGraph | undefined {
    const { topology, participation } = this.options;
    const rules = participation.rules.get(algorithm);
    if (!rules) this.graphs.delete(algorithm);
    else if (this.graphs.get(algorithm)?.rules !== rules)
      this.graphs.set(algorithm, new SpfGraph(topology, rules));
    return this.graphs.get(algorithm);
  }

  private markCutOff(): void {
    const { nodes } = this.options.topology;
    const trees = this.results.get(0)?.trees;
    const members = (trees && this.graphs.get(0)?.nodes) ?? [];
    if (members.length < nodes.size) for (const node of nodes.values()) node.isCutOff = true;
    members.forEach((node, index) => {
      node.isCutOff = !trees?.ipv6.reaches(index) && !trees?.ipv4.reaches(index);
    });
  }

  private markStale(isTouched: (algorithm: number, rules: AlgorithmRules) => boolean): boolean {
    let touched = false;
    for (const [algorithm, rules] of this.options.participation.rules) {
      if (!isTouched(algorithm, rules)) continue;
      this.stale.add(algorithm);
      touched = true;
    }
    return touched;
  }
}
