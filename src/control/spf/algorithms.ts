/** The election of a flexible algorithm's definition, and the rules for its graph (RFC 9350). */
import { isSameData } from '../../base/equal.js';
import { addressToBytes } from '../../base/ip.js';
import { pruningRule, type Affinity, type MetricType } from '../../model/te.js';
import { FIRST_FLEXIBLE_ALGORITHM, type Definition } from '../topology/definitions.js';
import type { Link, TopologyNode } from '../topology/model.js';
import type { Topology } from '../topology/topology.js';

/** Which nodes and links are in an algorithm's graph, and what the links cost. */
export interface AlgorithmRules {
  readonly metricType: MetricType;
  /** Absent for algorithms 0 and 1. */
  readonly affinity?: Affinity;
  takesPart(node: TopologyNode): boolean;
  /** Undefined for a link that the algorithm prunes. The two-way check is not part of this. */
  metricOf(link: Link): number | undefined;
}

/** The winning definition of a flexible algorithm, and the node that advertises it. */
export interface ElectedDefinition {
  readonly definition: Definition;
  readonly owner: TopologyNode;
}

/** Tells whether the last SPF of algorithm 0 found no path to the node. */
export type IsCutOff = (node: TopologyNode) => boolean;

export function isFlexible(algorithm: number): boolean {
  return algorithm >= FIRST_FLEXIBLE_ALGORITHM;
}

export function takesPart(attributes: TopologyNode['attributes'], algorithm: number): boolean {
  return (
    attributes !== undefined &&
    attributes.status !== 'unreachable' &&
    attributes.algorithms.includes(algorithm)
  );
}

/** RFC 9350 §5.3. A router id is unique only within its AS (RFC 6286), so the AS number breaks a remaining tie. */
function isPreferred(a: ElectedDefinition, b: ElectedDefinition): boolean {
  const [ours, theirs] = [a.owner.identity, b.owner.identity];
  const order =
    a.definition.priority - b.definition.priority ||
    addressToBytes(ours.id).compare(addressToBytes(theirs.id)) ||
    ours.asn - theirs.asn;
  return order > 0;
}

/** The NLRI of a failed router expire at different times on each router, so only reachable routers are candidates. */
export function elect(
  topology: Topology,
  algorithm: number,
  isCutOff?: IsCutOff,
): ElectedDefinition | undefined {
  let elected: ElectedDefinition | undefined;
  for (const owner of topology.nodes.values()) {
    const definition = owner.attributes?.definitions.find((own) => own.algorithm === algorithm);
    if (!definition || owner.attributes?.status === 'unreachable' || isCutOff?.(owner)) continue;
    if (!elected || isPreferred({ definition, owner }, elected)) elected = { definition, owner };
  }
  return elected;
}

/** RFC 9350 §13. Undefined if sr6 cannot honour the definition. */
export function rulesFrom(definition: Definition): AlgorithmRules | undefined {
  const { algorithm, metricType, affinity, unsupported } = definition;
  if (metricType === undefined || unsupported !== undefined) return undefined;
  const prune = pruningRule(metricType, affinity);
  return {
    metricType,
    affinity,
    takesPart: (node) => takesPart(node.attributes, algorithm),
    metricOf(link) {
      const metric = prune(link);
      if (typeof metric !== 'number') return undefined;
      // Over a link that costs nothing, each end would count the other among its equal-cost next hops.
      return Math.max(1, metric);
    },
  };
}

/** The rules of algorithms 0 and 1, which need no definition. */
export function plainRules(algorithm: number): AlgorithmRules {
  return {
    metricType: 'igp',
    takesPart: (node) => takesPart(node.attributes, algorithm),
    metricOf: (link) => link.metric,
  };
}

/** Undefined if the algorithm has no definition that sr6 can honour. */
export function rulesOf(
  topology: Topology,
  algorithm: number,
  isCutOff?: IsCutOff,
): AlgorithmRules | undefined {
  if (algorithm <= 1) return plainRules(algorithm);
  const elected = elect(topology, algorithm, isCutOff);
  return elected && rulesFrom(elected.definition);
}

export function areSameRules(a: AlgorithmRules, b: AlgorithmRules): boolean {
  return a.metricType === b.metricType && isSameData(a.affinity, b.affinity);
}
