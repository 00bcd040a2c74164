/** Which definition of an algorithm counts, and the graph that follows from it (RFC 9350). */
import { addressToBytes } from '../../base/ip.js';
import { AFFINITY_RULES, type Affinity, type MetricType } from '../../model/te.js';
import { FIRST_FLEXIBLE_ALGORITHM, type Definition } from '../topology/definitions.js';
import type { Link, TopologyNode } from '../topology/model.js';
import type { Topology } from '../topology/topology.js';
import type { AlgorithmRules } from './algorithm-rules.js';

export interface Winner {
  readonly definition: Definition;
  readonly owner: TopologyNode;
}

const AFFINITY_KEYS = Object.keys(AFFINITY_RULES) as (keyof Affinity)[];

const METRICS: Record<MetricType, (link: Link) => number | undefined> = {
  igp: (link) => link.metric,
  te: (link) => link.te.metric,
  delay: (link) => link.te.minDelay,
};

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

/** RFC 9350 §5.3. A router id is unique only within its AS (RFC 6286), so the AS number settles the rest. */
function beats(a: Winner, b: Winner): boolean {
  const [ours, theirs] = [a.owner.identity, b.owner.identity];
  const order =
    a.definition.priority - b.definition.priority ||
    addressToBytes(ours.id).compare(addressToBytes(theirs.id)) ||
    ours.asn - theirs.asn;
  return order > 0;
}

/** A dead router's NLRI linger, and not equally long everywhere, so only routers that SPF reaches stand. */
export function elect(topology: Topology, algorithm: number): Winner | undefined {
  let winner: Winner | undefined;
  for (const owner of topology.nodes.values()) {
    if (owner.isCutOff || owner.attributes?.status === 'unreachable') continue;
    const definition = owner.attributes?.definitions.find((own) => own.algorithm === algorithm);
    if (definition && (!winner || beats({ definition, owner }, winner))) winner = { definition, owner };
  }
  return winner;
}

/** RFC 9350 §13. Undefined if sr6 cannot honour the definition. */
export function rulesFrom(definition: Definition): AlgorithmRules | undefined {
  const { algorithm, metricType, affinity, unsupported } = definition;
  if (metricType === undefined || unsupported !== undefined) return undefined;
  const keys = AFFINITY_KEYS.filter((key) => affinity[key].length > 0);
  return {
    metricType,
    takesPart: (node) => takesPart(node.attributes, algorithm),
    metricOf(link) {
      const metric = METRICS[metricType](link);
      if (metric === undefined || !keys.every((key) => AFFINITY_RULES[key](affinity[key], link.te))) {
        return undefined;
      }
      // Over a link that costs nothing, each end would count the other among its equal-cost next hops.
      return Math.max(1, metric);
    },
  };
}

/** Those of algorithms 0 and 1. */
export function plainRules(algorithm: number): AlgorithmRules {
  return {
    metricType: 'igp',
    takesPart: (node) => takesPart(node.attributes, algorithm),
    metricOf: METRICS.igp,
  };
}

/** Undefined if the algorithm has no definition that sr6 can honour. */
export function rulesOf(topology: Topology, algorithm: number): AlgorithmRules | undefined {
  if (algorithm <= 1) return plainRules(algorithm);
  const winner = elect(topology, algorithm);
  return winner && rulesFrom(winner.definition);
}
