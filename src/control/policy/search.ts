/**
 * Finds the best segment list, by searching among segment lists rather than among paths. One step is one
 * segment: the algorithm's equal-cost paths to a node, and perhaps then one of its links. A step is judged by
 * its worst branch, so the result holds for every packet, and it is the best that fits the routers' MSDs.
 */
import TinyQueue from 'tinyqueue';
import { placeCsid, type Csid, type Packing } from '../../model/csid.js';
import type { Sid } from '../topology/model.js';
import { endpointLimit, NO_LIMIT, tighter, type DepthLimit } from './depths.js';
import type { AlgorithmGraph, Arc, Vertex, Weight } from './graph.js';
import { InvalidPath } from './segments.js';

/** Arcs looked at, about a second's work. Only constraints that are nearly impossible come close. */
const MAX_WORK = 5_000_000;

/** Something that adds up along a path. */
export interface Measure {
  readonly weight: Weight;
  /** No way on from this vertex, with so many waypoints behind it, adds less. */
  leastAhead(vertex: Vertex, visited: number): number;
  readonly bound: number;
}

export interface Choice {
  readonly sid: Sid;
  readonly csid: Csid | undefined;
}

export interface Problem {
  readonly graph: AlgorithmGraph;
  readonly head: Vertex;
  readonly tail: Vertex;
  readonly waypoints: readonly Vertex[];
  /** The first is the one to minimize. */
  readonly measures: readonly Measure[];
  readonly reduced: boolean;
  /** False finds the list that would do if there were no MSDs. */
  readonly heedsDepths: boolean;
  headendLimit(firstArc: Arc): DepthLimit;
  end(vertex: Vertex): Choice | undefined;
  endX(arc: Arc): Choice | undefined;
  readonly decapsulator: Choice;
}

export interface Solution {
  readonly sids: readonly Sid[];
  /** After compression. */
  readonly length: number;
  readonly limit: DepthLimit;
}

/** The worst that any branch has come to, on reaching a vertex. */
interface Progress {
  readonly vertex: Vertex;
  /** One for each measure. */
  readonly totals: readonly number[];
  readonly visited: number;
  readonly limit: DepthLimit;
}

/** The start of a segment list. */
interface Label extends Progress {
  readonly sids: readonly Sid[];
  readonly packing: Packing;
  readonly isWhole: boolean;
  /** The least that a whole list with this start can come to: in cost, entries, SIDs and End.X SIDs. */
  readonly rank: readonly [number, number, number, number];
  superseded?: true;
}

function byRank({ rank: a }: Label, { rank: b }: Label): number {
  return a[0] - b[0] || a[1] - b[1] || a[2] - b[2] || a[3] - b[3];
}

function entriesLeft({ limit, packing }: Label): number {
  return limit.length - packing.length;
}

class Search {
  private readonly queue = new TinyQueue<Label>([], byRank);
  /** The labels that no other beats, among those that can go on in the same ways. */
  private readonly frontiers = new Map<string, Label[]>();

  constructor(
    private readonly problem: Problem,
    private readonly highestCost: number,
  ) {}

  run(): Solution | undefined {
    const { head, measures, graph } = this.problem;
    let label: Label | undefined = {
      ...{ vertex: head, totals: measures.map(() => 0), visited: this.visit(0, head), limit: NO_LIMIT },
      ...{ sids: [], packing: { length: 0 }, isWhole: false, rank: [0, 0, 0, 0] },
    };
    for (let work = 0; label; label = this.queue.pop()) {
      if (label.isWhole) return { sids: label.sids, length: label.packing.length, limit: label.limit };
      if (label.superseded) continue;
      work += graph.arcCount;
      if (work > MAX_WORK) throw new InvalidPath('the search was given up: loosen the constraints');
      this.extend(label);
    }
    return undefined;
  }

  /** Offers every segment that can follow the label. */
  private extend(label: Label): void {
    const { problem } = this;
    const branches = problem.graph.branchesFrom(label.vertex);
    const reached = new Map<Vertex, Progress>([[label.vertex, label]]);
    for (const vertex of branches.distances.order) {
      const arcs = branches.arcsInto(vertex);
      const here = vertex === label.vertex ? label : this.worstOver(arcs, reached, label);
      if (!here) continue;
      reached.set(vertex, here);
      const arrivals =
        arcs.length > 0
          ? arcs.map(({ from }) => from.node)
          : label.sids
              .slice(-1)
              .filter(({ link }) => link)
              .map(({ node }) => node);
      if (vertex === problem.tail && here.visited === problem.waypoints.length) {
        this.offer(label, here, problem.decapsulator, arrivals, true);
      }
      if (!vertex.transit && !(here === label && label.sids.length === 0)) continue;
      if (here !== label) this.offer(label, here, problem.end(vertex), arrivals, false);
      for (const arc of vertex.outgoing) {
        const beyond = this.cross(here, arc, label);
        if (beyond) this.offer(label, beyond, problem.endX(arc), arrivals, false);
      }
    }
  }

  /** Undefined if any branch breaks a constraint. */
  private worstOver(
    arcs: readonly Arc[],
    reached: Map<Vertex, Progress>,
    label: Label,
  ): Progress | undefined {
    let worst: Progress | undefined;
    for (const arc of arcs) {
      // Over a metric of 0 the branches may circle, so only an End.X SID is trusted with such a link.
      const start = arc.metric > 0 ? reached.get(arc.from) : undefined;
      const branch = start && this.cross(start, arc, label);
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
  private cross(start: Progress, arc: Arc, label: Label): Progress | undefined {
    const visited = this.visit(start.visited, arc.to);
    const totals = [];
    for (const [index, measure] of this.problem.measures.entries()) {
      const total = (start.totals[index] ?? 0) + measure.weight(arc);
      const least = total + measure.leastAhead(arc.to, visited);
      if (least === Infinity || least > (index === 0 ? this.highestCost : measure.bound)) return undefined;
      totals.push(total);
    }
    const leavesHead = start === label && label.sids.length === 0;
    return {
      vertex: arc.to,
      totals,
      visited,
      limit: leavesHead ? this.problem.headendLimit(arc) : start.limit,
    };
  }

  private visit(visited: number, vertex: Vertex): number {
    return this.problem.waypoints[visited] === vertex ? this.visit(visited + 1, vertex) : visited;
  }

  private offer(
    before: Label,
    progress: Progress,
    choice: Choice | undefined,
    from: Sid['node'][],
    isWhole: boolean,
  ): void {
    if (!choice) return;
    const { measures, reduced, heedsDepths } = this.problem;
    const { vertex, totals, visited } = progress;
    const packing = placeCsid(before.packing, choice.csid);
    const place = { entry: packing.length, isLast: isWhole, reduced, from };
    const limit = tighter(progress.limit, endpointLimit(choice.sid, place));
    const leastLength = packing.length + Number(!isWhole && !packing.open);
    if (heedsDepths && leastLength > limit.length) return;

    const sids = [...before.sids, choice.sid];
    const leastCost = (totals[0] ?? 0) + (measures[0]?.leastAhead(vertex, visited) ?? 0);
    // An End SID goes on working when a link fails, before the policy hears of it.
    const crossConnects = sids.filter(({ link }) => link).length;
    const rank = [leastCost, leastLength, sids.length + Number(!isWhole), crossConnects] as const;
    const label = { vertex, totals, visited, limit, sids, packing, isWhole, rank };
    if (isWhole || this.joinFrontier(label)) this.queue.push(label);
  }

  private joinFrontier(label: Label): boolean {
    const { open } = label.packing;
    const state = [label.vertex.index, label.visited, open?.block, open?.room].join();
    const frontier = this.frontiers.get(state) ?? [];
    if (frontier.some((other) => this.beats(other, label))) return false;
    for (const other of frontier) if (this.beats(label, other)) other.superseded = true;
    this.frontiers.set(state, [...frontier.filter(({ superseded }) => !superseded), label]);
    return true;
  }

  private beats(a: Label, b: Label): boolean {
    return (
      a.packing.length <= b.packing.length &&
      byRank(a, b) <= 0 &&
      a.totals.every((total, index) => total <= (b.totals[index] ?? 0)) &&
      (!this.problem.heedsDepths || entriesLeft(a) >= entriesLeft(b))
    );
  }
}

/** The lowest cost first, and then the shortest list. */
export function bestSegmentList(problem: Problem): Solution | undefined {
  // Nearly always the cheapest path can be expressed, and a search that is held to its cost is small.
  const cheapest = problem.measures[0]?.leastAhead(problem.head, 0) ?? 0;
  return new Search(problem, cheapest).run() ?? new Search(problem, Infinity).run();
}
