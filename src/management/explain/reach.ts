/** How SPF reaches some nodes, or what keeps it from them. Both are read from the last run's tree. */
import type { SpfTree } from '../../control/spf/tree.js';
import type { Link, TopologyNode } from '../../control/topology/model.js';
import { explain } from '../../control/topology/reasons.js';
import { linkFault } from '../../control/topology/validity.js';
import type { TopologyReader } from '../views/control-plane.js';

/** This router's tree for one algorithm and family, and the topology that it was computed from. */
export interface Scope {
  readonly topology: TopologyReader;
  readonly root: TopologyNode;
  readonly algorithm: number;
  readonly tree: SpfTree;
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

function absenceOf(node: TopologyNode, scope: Scope): string | undefined {
  if (!node.attributes) return `${node.label} has no usable Node NLRI`;
  if (node.attributes.status === 'unreachable') return `${node.label} has the SPF status unreachable`;
  return scope.tree.graph.rules.takesPart(node)
    ? undefined
    : `${node.label} takes no part in algorithm ${scope.algorithm}`;
}

/** Why no path crosses the link in this direction. */
function obstacleOn(link: Link, scope: Scope): string | undefined {
  const { from } = link;
  const obstacle = faultOf(link) ?? absenceOf(from, scope);
  if (obstacle !== undefined) return obstacle;
  if (!(scope.tree.family === 'ipv4' ? link.carriesIpv4 : link.carriesIpv6))
    return `${nameOf(link)} carries no ${FAMILY_NAMES[scope.tree.family]}`;
  if (from !== scope.root && from.attributes?.status !== 'transit')
    return `${from.label} is on the way, and has the SPF status no-transit`;
  if (scope.tree.graph.rules.metricOf(link) !== undefined) return undefined;
  return `algorithm ${scope.algorithm} leaves out ${nameOf(link)}, by its constraints or for lack of a metric`;
}

/** The topology may have changed since the tree was computed, so each link is checked again. */
function parentsOf(node: TopologyNode, scope: Scope): Set<TopologyNode> {
  const vertex = scope.tree.graph.vertexOf(node);
  const edges = vertex ? scope.tree.edgesInto(vertex) : [];
  return new Set(edges.filter(({ link }) => !obstacleOn(link, scope)).map(({ link }) => link.from));
}

/** For each node on a shortest path, those that follow it. A node comes before all that lead to it. */
function successorsTowards(ends: readonly TopologyNode[], scope: Scope): [TopologyNode, TopologyNode[]][] {
  const found = new Map(ends.map((end, rank) => [end, { rank, next: [] as TopologyNode[] }]));
  for (const [node, { rank }] of found) {
    const distance = scope.tree.distanceTo(node.key);
    const parents = parentsOf(node, scope);
    for (const before of node.links.keys()) {
      if (!parents.has(before)) continue;
      const start = scope.tree.distanceTo(before.key);
      const entry = found.get(before) ?? { rank: found.size, next: [] };
      found.set(before, entry);
      // Links that cost nothing would form a cycle.
      if (start < distance || entry.rank > rank) entry.next.push(node);
    }
  }
  return [...found]
    .sort(([a], [b]) => scope.tree.distanceTo(b.key) - scope.tree.distanceTo(a.key))
    .map(([node, { next }]) => [node, next.sort((a, b) => a.label.localeCompare(b.label))]);
}

/** `ends` must be reached. */
export function pathsTo(ends: readonly TopologyNode[], scope: Scope): EqualPaths {
  const successors = new Map(successorsTowards(ends, scope));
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
    for (let node: TopologyNode | undefined = scope.root; node;) {
      names.push(node.label);
      node = successors.get(node)?.find((next) => {
        if (skipped < countOf(next)) return true;
        skipped -= countOf(next);
        return false;
      });
    }
    return names;
  };
  const count = countOf(scope.root);
  return { count, shown: Array.from({ length: Math.min(count, PATHS_SHOWN) }, (_, n) => pathNumbered(n)) };
}

function linksByFarEnd({ nodes }: TopologyReader): Map<TopologyNode, Link[]> {
  const arriving = new Map([...nodes.values()].map((node) => [node, [] as Link[]]));
  for (const node of nodes.values()) for (const [to, links] of node.links) arriving.get(to)?.push(...links);
  return arriving;
}

/** Why no link leads into the partition that these unreachable nodes are in. */
export function obstaclesTo(ends: readonly TopologyNode[], scope: Scope): string[] {
  const partition = new Set(ends.filter((end) => absenceOf(end, scope) === undefined));
  const arriving = linksByFarEnd(scope.topology);
  const border: { outside: TopologyNode; reason: string }[] = [];
  for (const node of partition) {
    for (const link of arriving.get(node) ?? []) {
      const reason = obstacleOn(link, scope);
      if (reason !== undefined) border.push({ outside: link.from, reason });
      else if (scope.tree.distanceTo(link.from.key) === Infinity) partition.add(link.from);
      else
        border.push({ outside: link.from, reason: `${nameOf(link)} has no next hop, or SPF has yet to run` });
    }
    for (const link of [...node.links.values()].flat()) {
      // A valid link whose reverse is advertised was reported above.
      const reason = link.fault || !link.to.links.has(node) ? faultOf(link) : undefined;
      if (reason !== undefined) border.push({ outside: link.to, reason });
    }
  }
  const outer = border.filter(({ outside }) => !partition.has(outside));
  const nearest = outer.filter(({ outside }) => scope.tree.distanceTo(outside.key) < Infinity);
  const reasons = (nearest.length > 0 ? nearest : outer).map(({ reason }) => reason);
  const [first] = partition;
  if (first && reasons.length === 0)
    reasons.push(`no advertised link leads from here towards ${first.label}`);
  return [...new Set([...ends.flatMap((end) => absenceOf(end, scope) ?? []), ...reasons])];
}
