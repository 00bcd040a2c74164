/** Dynamic candidate paths (RFC 9256 §5.2): sets up the search, and names the constraint that no path meets. */
import type { IpFamily } from '../../base/ip.js';
import { formatDelay, formatLoss } from '../../base/units.js';
import type { DynamicPath } from '../../config/config.js';
import { csidOf } from '../../model/csid.js';
import { LOSS_STEP } from '../../model/te.js';
import type { Edge, SpfGraph, Vertex } from '../spf/graph.js';
import { distancesTo, type Weight } from '../spf/tree.js';
import type { Sid, TopologyNode } from '../topology/model.js';
import { linkRules, lossOfWeight, lossWeight, metricOf, type LinkRule } from './constraints.js';
import { explainLimit, headendLimit } from './depths.js';
import { requireDecapsulation, type ExitSid } from './exits.js';
import { checkDepths } from './explicit.js';
import type { Headend } from './headend.js';
import { InvalidPath } from './model.js';
import { bestSegmentList, type Measure, type Problem, type SidChoice } from './search.js';
import { compressible, segmentOf, type Segment } from './segments.js';

function memoize<Key, Value>(compute: (key: Key) => Value): (key: Key) => Value {
  const known = new Map<Key, Value>();
  return (key) => {
    if (!known.has(key)) known.set(key, compute(key));
    return known.get(key) as Value;
  };
}

function choiceOf(sid: Sid): SidChoice {
  return { sid, csid: csidOf(compressible(segmentOf(sid))) };
}

class Computation {
  private readonly graph: SpfGraph;
  private readonly head: Vertex;
  private readonly tail: Vertex;
  private readonly waypoints: readonly Vertex[];
  private readonly rules: readonly LinkRule[];

  constructor(
    private readonly path: DynamicPath,
    to: TopologyNode,
    private readonly headend: Headend,
  ) {
    this.graph = headend.graph(path.algorithm);
    this.head = this.vertexOf(headend.node);
    this.tail = this.vertexOf(to);
    this.waypoints = path.visit.map((name) => this.vertexOf(headend.resolver.node(name)));
    this.rules = linkRules(path);
  }

  /** `last` is the SID at the tail on which the list ends. */
  solve(last: Sid, reduced: boolean): Segment[] {
    const { path, graph, head, tail, waypoints, headend } = this;
    const { resolver } = headend;
    const measures = this.measures();
    const problem: Problem = {
      ...{ graph, head, tail, waypoints, measures, reduced, obeysMsds: true },
      headendLimit: ({ link }) => headendLimit(head.node, headend.encapsDepth, link),
      end: memoize(({ node }: Vertex) => resolver.endSids(node, path.algorithm).map(choiceOf)[0]),
      endX: memoize(({ link }: Edge) => resolver.endXSids(link, path.algorithm).map(choiceOf)[0]),
      decapsulator: choiceOf(last),
    };
    const solution = bestSegmentList(problem);
    if (solution) return solution.sids.map(segmentOf);

    const tooDeep = bestSegmentList({ ...problem, obeysMsds: false });
    if (tooDeep) throw new InvalidPath(explainLimit(tooDeep.length, tooDeep.limit));
    throw new InvalidPath(
      measures.length > 2
        ? 'no path that the advertised SIDs can express meets both max-delay and max-loss'
        : 'a path meets the constraints, but its routers lack the End or End.X SIDs to express it',
    );
  }

  /** Throws if one of them alone shows that there is no path. */
  private measures(): Measure[] {
    const { maxDelay, maxLoss, minimize } = this.path;
    const cost = this.measure(this.rules, ({ link, metric }) =>
      minimize === undefined ? metric : (metricOf(link, minimize) ?? Infinity),
    );
    if (this.least(cost) === Infinity) throw new InvalidPath(this.whyUnreachable());
    const measures = [cost];
    const bound = (weight: Weight, limit: number, explain: (least: number) => string): void => {
      const measure = { ...this.measure(this.rules, weight), bound: limit };
      if (this.least(measure) > limit) throw new InvalidPath(`no path meets ${explain(this.least(measure))}`);
      measures.push(measure);
    };
    if (maxDelay !== undefined) {
      bound(
        ({ link }) => metricOf(link, 'delay') ?? Infinity,
        maxDelay,
        (least) => `max-delay: ${formatDelay(maxDelay)}; the lowest delay is ${formatDelay(least)}`,
      );
    }
    if (maxLoss !== undefined) {
      bound(
        ({ link }) => lossWeight(link.te.loss),
        // Loss crosses the wire in steps, so a bound that equals a link's loss needs the slack.
        lossWeight(Math.min(100, maxLoss + LOSS_STEP / 2)),
        (least) => `max-loss: ${formatLoss(maxLoss)}; the lowest loss is ${formatLoss(lossOfWeight(least))}`,
      );
    }
    return measures;
  }

  private measure(rules: readonly LinkRule[], weightOf: Weight, waypoints = this.waypoints): Measure {
    const weight: Weight = (edge) => {
      const { from, link } = edge;
      const usable =
        link.carriesIpv6 && (from.transit || from === this.head) && rules.every((rule) => rule.passes(link));
      return usable ? weightOf(edge) : Infinity;
    };
    const stops = [...waypoints, this.tail];
    const distances = distancesTo(this.graph, stops, weight);
    const lowerBound = (vertex: Vertex, visited: number): number => {
      const stop = stops[visited];
      return stop ? (distances[visited]?.[vertex.index] ?? Infinity) + lowerBound(stop, visited + 1) : 0;
    };
    return { weight: memoize(weight), lowerBound, bound: Infinity };
  }

  private least(measure: Measure): number {
    return measure.lowerBound(this.head, 0);
  }

  private whyUnreachable(): string {
    const isCut = (rules: readonly LinkRule[], waypoints = this.waypoints): boolean =>
      this.least(this.measure(rules, () => 1, waypoints)) === Infinity;
    const target = this.tail.node.label;
    if (isCut([], [])) return `${target} cannot be reached in algorithm ${this.path.algorithm}`;
    if (isCut([])) return `no path to ${target} meets visit: ${this.path.visit.join(', ')}`;
    // Dropping each rule that makes no difference leaves a minimal set of rules to report.
    let needed = this.rules;
    for (const rule of this.rules) {
      const others = needed.filter((other) => other !== rule);
      if (isCut(others)) needed = others;
    }
    const names = needed.map(({ name }) => name);
    if (!isCut(needed, [])) names.push(`visit: ${this.path.visit.join(', ')}`);
    return `no path to ${target} meets ${names.join(' together with ')}`;
  }

  private vertexOf(node: TopologyNode): Vertex {
    const vertex = this.graph.vertexOf(node);
    if (!vertex) throw new InvalidPath(`${node.label} takes no part in algorithm ${this.path.algorithm}`);
    return vertex;
  }
}

/** Throws InvalidPath, which names the constraint that cannot be met. */
export function computeSegments(
  path: DynamicPath,
  { to, family, reduced }: { to: TopologyNode; family: IpFamily; reduced: boolean },
  headend: Headend,
): Segment[] {
  const computation = new Computation(path, to, headend);
  if (to === headend.node) throw new InvalidPath('the path ends at this router');
  return computation.solve(headend.resolver.decapsulator(to, family, path.algorithm), reduced);
}

/** The objective and the constraints hold as far as the egress router. The exit is the operator's choice. */
export function computeSegmentsToExit(
  path: DynamicPath,
  sid: ExitSid,
  reduced: boolean,
  headend: Headend,
): Segment[] {
  const { resolver } = headend;
  const exit = resolver.literal(sid.address);
  requireDecapsulation(sid);
  if (sid.node === headend.node && path.visit.length === 0) return [exit];
  const computation = new Computation(path, sid.node, headend);
  if (sid.algorithm === path.algorithm) return computation.solve(sid, reduced);
  // The exit's own locator would be reached by the paths of another algorithm.
  const segments = [...computation.solve(resolver.endSid(sid.node, path.algorithm), reduced), exit];
  checkDepths(segments, reduced, headend);
  return segments;
}
