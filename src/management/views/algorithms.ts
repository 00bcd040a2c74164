import type { DecisionProcess } from '../../control/decision-process.js';
import { elect, isFlexible, takesPart, type Winner } from '../../control/spf/algorithms.js';
import { explain } from '../../control/topology/reasons.js';
import type { Affinity, MetricType } from '../../model/te.js';

export interface DefinitionView extends Affinity {
  /** The node whose definition won. */
  readonly owner: string;
  readonly priority: number;
  /** Absent if sr6 does not know the metric type. */
  readonly metric?: MetricType;
  /** The part of it that sr6 cannot honour. */
  readonly unsupported?: string;
}

export interface AlgorithmView {
  readonly algorithm: number;
  /** Whether this router takes part. If not, there is a reason. */
  readonly participating: boolean;
  readonly reason?: string;
  /** Algorithms 0 and 1 need none. */
  readonly definition?: DefinitionView;
  /** Those that list the algorithm, and that algorithm 0 reaches. */
  readonly nodes: readonly string[];
}

function definitionView({ definition, owner }: Winner): DefinitionView {
  const { priority, metricType, affinity, unsupported } = definition;
  return { owner: owner.label, priority, metric: metricType, ...affinity, unsupported };
}

/** Each algorithm that this router has a locator for, or that a reachable one lists or defines. */
export function algorithmsView({
  topology,
  participation,
}: Pick<DecisionProcess, 'topology' | 'participation'>): AlgorithmView[] {
  const nodes = [...topology.nodes.values()].filter(({ isCutOff }) => !isCutOff);
  const known = new Set(participation.supported);
  for (const { attributes } of nodes) {
    for (const algorithm of attributes?.algorithms ?? []) known.add(algorithm);
    for (const { algorithm } of attributes?.definitions ?? []) known.add(algorithm);
  }
  return [...known]
    .sort((a, b) => a - b)
    .map((algorithm) => {
      const winner = isFlexible(algorithm) ? elect(topology, algorithm) : undefined;
      const members = nodes.filter(({ attributes }) => takesPart(attributes, algorithm));
      return {
        algorithm,
        participating: participation.rules.has(algorithm),
        reason: participation.supported.has(algorithm)
          ? participation.obstacleTo(algorithm)
          : explain('unsupported-algorithm').reason,
        definition: winner && definitionView(winner),
        nodes: members.map(({ label }) => label).sort(),
      };
    });
}
