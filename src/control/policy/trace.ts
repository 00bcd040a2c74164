/** Follows a segment list over all of its equal-cost branches. */
import type { MetricType } from '../../model/te.js';
import type { Edge, Vertex } from '../spf/graph.js';
import { PathTree } from '../spf/tree.js';
import type { Link, TopologyNode } from '../topology/model.js';
import { lossOfWeight, lossWeight, metricOf, spareBandwidth } from './constraints.js';
import type { Headend } from './headend.js';
import { InvalidPath } from './model.js';
import type { Segment } from './segments.js';

/** Each metric is that of the worst equal-cost branch, and is absent if a link on the way does not advertise it. */
export interface PathMetrics {
  readonly hops: number;
  readonly igp?: number;
  readonly te?: number;
  /** Microseconds. */
  readonly delay?: number;
  /** Percent. */
  readonly loss: number;
  /** Bits a second, at the narrowest link. */
  readonly bandwidth?: number;
}

export interface Trace {
  readonly metrics: PathMetrics;
  /** Every link that a packet may cross, from the headend on. */
  readonly links: readonly Link[];
}

/** The links between two points that every packet passes, in topological order. */
type Leg = readonly Link[];

function edgesTo(tree: PathTree, target: Vertex): Edge[] {
  const onTheWay = new Set([target]);
  const edges = [];
  for (const vertex of onTheWay) {
    for (const edge of tree.edgesInto(vertex)) {
      edges.push(edge);
      onTheWay.add(edge.from);
    }
  }
  return edges.sort((a, b) => tree.distanceOf(a.from) - tree.distanceOf(b.from));
}

function legsOf(segments: readonly Segment[], headend: Headend): Leg[] {
  const legs: Leg[] = [];
  let position = headend.node;
  for (const { address, sid, algorithm, nodes } of segments) {
    const graph = headend.graph(algorithm);
    const start = graph.vertexOf(position);
    const tree = start && new PathTree(graph, start);
    const nearest = tree?.order.find(({ node }) => nodes.includes(node));
    if (!tree || !nearest) throw new InvalidPath(`${position.label} has no route to SID ${address}`);
    legs.push(edgesTo(tree, nearest).map(({ link }) => link));
    if (sid?.link) legs.push([sid.link]);
    position = sid?.link?.to ?? nearest.node;
  }
  return legs;
}

function worstTotal(legs: readonly Leg[], weight: (link: Link) => number | undefined): number {
  let sum = 0;
  for (const leg of legs) {
    const worst = new Map<TopologyNode, number>();
    for (const link of leg) {
      const total = (worst.get(link.from) ?? 0) + (weight(link) ?? Infinity);
      worst.set(link.to, Math.max(total, worst.get(link.to) ?? 0));
    }
    sum += [...worst.values()].reduce((a, b) => Math.max(a, b), 0);
  }
  return sum;
}

/** Throws InvalidPath if a router on the way has no route to the next segment. */
export function trace(segments: readonly Segment[], headend: Headend): Trace {
  const legs = legsOf(segments, headend);
  const links = legs.flat();
  const known = (value: number): number | undefined => (Number.isFinite(value) ? value : undefined);
  const total = (type: MetricType): number | undefined =>
    known(worstTotal(legs, (link) => metricOf(link, type)));
  const metrics = {
    hops: worstTotal(legs, () => 1),
    igp: total('igp'),
    te: total('te'),
    delay: total('delay'),
    loss: lossOfWeight(worstTotal(legs, ({ te }) => lossWeight(te.loss))),
    bandwidth: known(
      links.reduce((least, link) => Math.min(least, spareBandwidth(link) ?? -Infinity), Infinity),
    ),
  };
  return { metrics, links };
}
