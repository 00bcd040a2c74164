/** How SPF reaches some nodes, or what keeps it from them. Both are read off the last run's distances. */
import type { IpFamily } from '../../base/ip.js';
import type { AlgorithmRules } from '../../control/spf/algorithm-rules.js';
import type { Link, TopologyNode } from '../../control/topology/model.js';
import { explain } from '../../control/topology/reasons.js';
import type { Topology } from '../../control/topology/topology.js';
import { linkFault } from '../../control/topology/validity.js';

/** The graph of one algorithm and family, as seen from this router. */
export interface Plane {
  readonly topology: Topology;
  readonly root: TopologyNode;
  readonly algorithm: number;
  readonly family: IpFamily;
  readonly rules: AlgorithmRules;
  distanceTo(node: TopologyNode): number;
}

export interface EqualPaths {
  /** Parallel links count as one. */
  readonly count: number;
  /** The first few, each as the names of its nodes. */
  readonly shown: readonly (readonly string[])[];
}

const PATHS_SHOWN = 4;
const FAMILY_NAMES = { ipv4: 'IPv4', ipv6: 'IPv6' };

function nameOf({ name, from, to }: Link): string {
  return `the link from ${from.label}${name === undefined ? '' : ` (${name})`} to ${to.label}`;
}

function faultOf(link: Link): string | undefined {
  const fault = linkFault(link);
  if (fault === 'one-way')
    return `${nameOf(link)} is one-way: ${link.to.label} advertises no matching link that is up`;
  if (fault === 'status-unreachable') return `${nameOf(link)} is advertised as down`;
  return fault && `${nameOf(link)} is ignored: ${explain(fault).reason}`;
}

function absenceOf(node: TopologyNode, plane: Plane): string | undefined {
  if (!node.attributes) return `${node.label} has no usable Node NLRI`;
  if (node.attributes.status === 'unreachable') return `${node.label} has the SPF status unreachable`;
  return plane.rules.takesPart(node)
    ? undefined
    : `${node.label} takes no part in algorithm ${plane.algorithm}`;
}

/** Why no path crosses the link in this direction. */
function obstacleOn(link: Link, plane: Plane): string | undefined {
  const { from } = link;
  const obstacle = faultOf(link) ?? absenceOf(from, plane);
  if (obstacle !== undefined) return obstacle;
  if (!(plane.family === 'ipv4' ? link.carriesIpv4 : link.carriesIpv6))
    return `${nameOf(link)} carries no ${FAMILY_NAMES[plane.family]}`;
  if (from !== plane.root && from.attributes?.status !== 'transit')
    return `${from.label} is on the way, and has the SPF status no-transit`;
  if (plane.rules.metricOf(link) !== undefined) return undefined;
  return `algorithm ${plane.algorithm} leaves out ${nameOf(link)}, by its constraints or for lack of a metric`;
}

/** For each node on a shortest path, those that follow it. A node comes before all that lead to it. */
function successorsTowards(ends: readonly TopologyNode[], plane: Plane): [TopologyNode, TopologyNode[]][] {
  const found = new Map(ends.map((end, rank) => [end, { rank, next: [] as TopologyNode[] }]));
  for (const [node, { rank }] of found) {
    const distance = plane.distanceTo(node);
    for (const before of node === plane.root ? [] : node.links.keys()) {
      const start = plane.distanceTo(before);
      const isShortest = (link: Link): boolean =>
        start + (plane.rules.metricOf(link) ?? Infinity) === distance && !obstacleOn(link, plane);
      if (!before.links.get(node)?.some(isShortest)) continue;
      const entry = found.get(before) ?? { rank: found.size, next: [] };
      found.set(before, entry);
      // Links that cost nothing would form a cycle.
      if (start < distance || entry.rank > rank) entry.next.push(node);
    }
  }
  return [...found]
    .sort(([a], [b]) => plane.distanceTo(b) - plane.distanceTo(a))
    .map(([node, { next }]) => [node, next.sort((a, b) => a.label.localeCompare(b.label))]);
}

/** `ends` must be reached. */
export function pathsTo(ends: readonly TopologyNode[], plane: Plane): EqualPaths {
  const successors = new Map(successorsTowards(ends, plane));
  const counts = new Map<TopologyNode, number>();
  const countOf = (node: TopologyNode): number => counts.get(node) ?? 0;
  for (const end of ends) successors.set(end, []);
  for (const [node, next] of successors) {
    const count = next.length === 0 ? 1 : next.reduce((sum, one) => sum + countOf(one), 0);
    counts.set(node, Math.min(count, Number.MAX_SAFE_INTEGER));
  }
  const pathNumbered = (number: number): string[] => {
    const names = [];
    let skipped = number;
    for (let node: TopologyNode | undefined = plane.root; node;) {
      names.push(node.label);
      node = successors.get(node)?.find((next) => {
        if (skipped < countOf(next)) return true;
        skipped -= countOf(next);
        return false;
      });
    }
    return names;
  };
  const count = countOf(plane.root);
  return { count, shown: Array.from({ length: Math.min(count, PATHS_SHOWN) }, (_, n) => pathNumbered(n)) };
}

function linksByFarEnd({ nodes }: Topology): Map<TopologyNode, Link[]> {
  const arriving = new Map([...nodes.values()].map((node) => [node, [] as Link[]]));
  for (const node of nodes.values()) for (const [to, links] of node.links) arriving.get(to)?.push(...links);
  return arriving;
}

/** What is wrong at the border of the island that these unreached nodes are on. */
export function obstaclesTo(ends: readonly TopologyNode[], plane: Plane): string[] {
  const island = new Set(ends.filter((end) => absenceOf(end, plane) === undefined));
  const arriving = linksByFarEnd(plane.topology);
  const border: { outside: TopologyNode; reason: string }[] = [];
  for (const node of island) {
    for (const link of arriving.get(node) ?? []) {
      const reason = obstacleOn(link, plane);
      if (reason !== undefined) border.push({ outside: link.from, reason });
      else if (plane.distanceTo(link.from) === Infinity) island.add(link.from);
      else
        border.push({ outside: link.from, reason: `${nameOf(link)} has no next hop, or SPF has yet to run` });
    }
    for (const link of [...node.links.values()].flat()) {
      // A sound link whose reverse is advertised has been told of already.
      const reason = link.fault || !link.to.links.has(node) ? faultOf(link) : undefined;
      if (reason !== undefined) border.push({ outside: link.to, reason });
    }
  }
  const outer = border.filter(({ outside }) => !island.has(outside));
  const nearest = outer.filter(({ outside }) => plane.distanceTo(outside) < Infinity);
  const reasons = (nearest.length > 0 ? nearest : outer).map(({ reason }) => reason);
  const [first] = island;
  if (first && reasons.length === 0)
    reasons.push(`no advertised link leads from here towards ${first.label}`);
  return [...new Set([...ends.flatMap((end) => absenceOf(end, plane) ?? []), ...reasons])];
}
