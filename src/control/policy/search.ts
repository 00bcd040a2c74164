/**
 * Finds the best segment list, by searching among segment lists rather than among paths. One step is one
 * segment: the algorithm's equal-cost paths to a node, and perhaps then one of its links. A step is rated by
 * its worst branch, so the result holds for every packet, and it is the best that fits the routers' MSDs.
 */
import TinyQueue from 'tinyqueue';
import { placeCsid, type Csid, type Packing } from '../../model/csid.js';
import type { Edge, SpfGraph, Vertex } from '../spf/graph.js';
import { PathTree, type Weight } from '../spf/tree.js';
import type { Sid } from '../topology/model.js';
import { endpointLimit, NO_LIMIT, tighter, type DepthLimit } from './depths.js';
import { InvalidPath } from './model.js';

/** The most edges to visit, which is about a second's work. Only nearly impossible constraints come close. */
const MAX_WORK = 5_000_000;

/** An additive metric, such as cost, delay or loss. */
export interface Measure {
  readonly weight: Weight;
  /** A lower bound for the rest of the path, from this vertex and with so many waypoints visited. */
  lowerBound(vertex: Vertex, visited: number): number;
  readonly bound: number;
}

export interface SidChoice {
  readonly sid: Sid;
  readonly csid: Csid | undefined;
}

export interface Problem {
  readonly graph: SpfGraph;
  readonly head: Vertex;
  readonly tail: Vertex;
  readonly waypoints: readonly Vertex[];
  /** The first is the one to minimize. */
  readonly measures: readonly Measure[];
  readonly reduced: boolean;
  /** If false, the search ignores the MSDs. */
  readonly obeysMsds: boolean;
  headendLimit(firstEdge: Edge): DepthLimit;
  end(vertex: Vertex): SidChoice | undefined;
  endX(edge: Edge): SidChoice | undefined;
  readonly decapsulator: SidChoice;
}

export interface Solution {
  readonly sids: readonly Sid[];
  /** After compression. */
  readonly length: number;
  readonly limit: DepthLimit;
}

/** The worst totals of any equal-cost branch, on reaching a vertex. */
interface Progress {
  readonly vertex: Vertex;
  /** One for each measure. */
  readonly totals: readonly number[];
  readonly visited: number;
  readonly limit: DepthLimit;
}

/** A partial segment list. */
interface PartialList extends Progress {
  readonly sids: readonly Sid[];
  readonly packing: Packing;
  readonly isComplete: boolean;
  /** Lower bounds for the complete list: its cost, entries, SIDs and End.X SIDs. */
  readonly rank: readonly [number, number, number, number];
  superseded?: true;
}

function byRank({ rank: a }: PartialList, { rank: b }: PartialList): number {
  return a[0] - b[0] || a[1] - b[1] || a[2] - b[2] || a[3] - b[3];
}

function entriesLeft({ limit, packing }: PartialList): number {
  return limit.length - packing.length;
}

class Search {
  private readonly queue = new TinyQueue<PartialList>([], byRank);
  /** The partial lists that no other dominates, among those that can be extended in the same ways. */
  private readonly frontiers = new Map<string, PartialList[]>();

  constructor(
    private readonly problem: Problem,
    private readonly highestCost: number,
  ) {}

  run(): Solution | undefined {
    const { head, measures, graph } = this.problem;
    const edgeCount = graph.linkRows('outgoing').edges.length;
    let partial: PartialList | undefined = {
      ...{ vertex: head, totals: measures.map(() => 0), visited: this.visit(0, head), limit: NO_LIMIT },
      ...{ sids: [], packing: { length: 0 }, isComplete: false, rank: [0, 0, 0, 0] },
    };
    for (let work = 0; partial; partial = this.queue.pop()) {
      if (partial.isComplete)
        return { sids: partial.sids, length: partial.packing.length, limit: partial.limit };
      if (partial.superseded) continue;
      work += edgeCount;
      if (work > MAX_WORK) throw new InvalidPath('the search was given up: loosen the constraints');
      this.extend(partial);
    }
    return undefined;
  }

  /** Tries every segment that can follow the partial list. */
  private extend(partial: PartialList): void {
    const { problem } = this;
    const tree = new PathTree(problem.graph, partial.vertex);
    const reached = new Map<Vertex, Progress>([[partial.vertex, partial]]);
    for (const vertex of tree.order) {
      const edges = tree.edgesInto(vertex);
      const here = vertex === partial.vertex ? partial : this.worstOver(edges, reached, partial);
      if (!here) continue;
      reached.set(vertex, here);
      const arrivals =
        edges.length > 0
          ? edges.map(({ from }) => from.node)
          : partial.sids
              .slice(-1)
              .filter(({ link }) => link)
              .map(({ node }) => node);
      if (vertex === problem.tail && here.visited === problem.waypoints.length) {
        this.offer(partial, here, problem.decapsulator, arrivals, true);
      }
      if (!vertex.transit && !(here === partial && partial.sids.length === 0)) continue;
      if (here !== partial) this.offer(partial, here, problem.end(vertex), arrivals, false);
      for (const edge of vertex.outgoing) {
        const beyond = this.cross(here, edge, partial);
        if (beyond) this.offer(partial, beyond, problem.endX(edge), arrivals, false);
      }
    }
  }

  /** Undefined if any branch breaks a constraint. */
  private worstOver(
    edges: readonly Edge[],
    reached: Map<Vertex, Progress>,
    partial: PartialList,
  ): Progress | undefined {
    let worst: Progress | undefined;
    for (const edge of edges) {
      // Over a metric of 0 the branches may loop, so such a link is crossed only by an End.X SID.
      const start = edge.metric > 0 ? reached.get(edge.from) : undefined;
      const branch = start && this.cross(start, edge, partial);
      if (!branch) return undefined;
      const other = worst ?? branch;
      worst = {
        vertex: branch.vertex,
        totals: branch.totals.map((total, index) => Math.max(total, other.totals[index] ?? 0)),
        visited: Math.min(branch.visited, other.visited),
        limit: tighter(branch.limit, other.limit),
      };
    }
    return worst;
  }

  /** Undefined if no path that goes on from there can meet the bounds. */
  private cross(start: Progress, edge: Edge, partial: PartialList): Progress | undefined {
    const visited = this.visit(start.visited, edge.to);
    const totals = [];
    for (const [index, measure] of this.problem.measures.entries()) {
      const total = (start.totals[index] ?? 0) + measure.weight(edge);
      const least = total + measure.lowerBound(edge.to, visited);
      if (least === Infinity || least > (index === 0 ? this.highestCost : measure.bound)) return undefined;
      totals.push(total);
    }
    const leavesHead = start === partial && partial.sids.length === 0;
    return {
      vertex: edge.to,
      totals,
      visited,
      limit: leavesHead ? this.problem.headendLimit(edge) : start.limit,
    };
  }

  private visit(visited: number, vertex: Vertex): number {
    return this.problem.waypoints[visited] === vertex ? this.visit(visited + 1, vertex) : visited;
  }

  private offer(
    before: PartialList,
    progress: Progress,
    choice: SidChoice | undefined,
    from: Sid['node'][],
    isComplete: boolean,
  ): void {
    if (!choice) return;
    const { measures, reduced, obeysMsds } = this.problem;
    const { vertex, totals, visited } = progress;
    const packing = placeCsid(before.packing, choice.csid);
    const position = { entry: packing.length, isLast: isComplete, reduced, from };
    const limit = tighter(progress.limit, endpointLimit(choice.sid, position));
    const leastLength = packing.length + Number(!isComplete && !packing.open);
    if (obeysMsds && leastLength > limit.length) return;

    const sids = [...before.sids, choice.sid];
    const leastCost = (totals[0] ?? 0) + (measures[0]?.lowerBound(vertex, visited) ?? 0);
    // An End SID goes on working when a link fails, before the policy hears of it.
    const crossConnects = sids.filter(({ link }) => link).length;
    const rank = [leastCost, leastLength, sids.length + Number(!isComplete), crossConnects] as const;
    const partial = { vertex, totals, visited, limit, sids, packing, isComplete, rank };
    if (isComplete || this.joinFrontier(partial)) this.queue.push(partial);
  }

  private joinFrontier(partial: PartialList): boolean {
    const { open } = partial.packing;
    const state = [partial.vertex.index, partial.visited, open?.block, open?.room].join();
    const frontier = this.frontiers.get(state) ?? [];
    if (frontier.some((other) => this.dominates(other, partial))) return false;
    for (const other of frontier) if (this.dominates(partial, other)) other.superseded = true;
    this.frontiers.set(state, [...frontier.filter(({ superseded }) => !superseded), partial]);
    return true;
  }

  private dominates(a: PartialList, b: PartialList): boolean {
    return (
      a.packing.length <= b.packing.length &&
      byRank(a, b) <= 0 &&
      a.totals.every((total, index) => total <= (b.totals[index] ?? 0)) &&
      (!this.problem.obeysMsds || entriesLeft(a) >= entriesLeft(b))
    );
  }
}

/** The lowest cost first, and then the shortest list. */
export function bestSegmentList(problem: Problem): Solution | undefined {
  // Nearly always the cheapest path can be expressed, and a search that is bounded by its cost is small.
  const cheapest = problem.measures[0]?.lowerBound(problem.head, 0) ?? 0;
  return new Search(problem, cheapest).run() ?? new Search(problem, Infinity).run();
}
