import { isFlexible, takesPart, type ElectedDefinition } from '../../control/spf/algorithms.js';
import { explain } from '../../control/topology/reasons.js';
import type { Affinity, MetricType } from '../../model/te.js';
import type { ControlPlane } from './control-plane.js';

export interface DefinitionView extends Affinity {
  /** The node whose definition was elected. */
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
  /** The nodes that list the algorithm, and that algorithm 0 reaches. */
  readonly nodes: readonly string[];
}

function definitionView({ definition, owner }: ElectedDefinition): DefinitionView {
  const { priority, metricType, affinity, unsupported } = definition;
  return { owner: owner.label, priority, metric: metricType, ...affinity, unsupported };
}

/** Each algorithm that this router has a locator for, or that a reachable one lists or defines. */
export function algorithmsView({ topology, spf }: Pick<ControlPlane, 'topology' | 'spf'>): AlgorithmView[] {
  const { participation } = spf;
  const nodes = [...topology.nodes.values()].filter((node) => !spf.isCutOff(node));
  const known = new Set(participation.supported);
  for (const { attributes } of nodes) {
    for (const algorithm of attributes?.algorithms ?? []) known.add(algorithm);
    for (const { algorithm } of attributes?.definitions ?? []) known.add(algorithm);
  }
  return [...known]
    .sort((a, b) => a - b)
    .map((algorithm) => {
      const elected = isFlexible(algorithm) ? spf.electedFor(algorithm) : undefined;
      const members = nodes.filter(({ attributes }) => takesPart(attributes, algorithm));
      return {
        algorithm,
        participating: participation.rules.has(algorithm),
        reason: participation.supported.has(algorithm)
          ? participation.obstacleTo(algorithm)
          : explain('unsupported-algorithm').reason,
        definition: elected && definitionView(elected),
        nodes: members.map(({ label }) => label).sort(),
      };
    });
}
