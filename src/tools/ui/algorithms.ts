import {
  AFFINITY_KEYS,
  AFFINITY_NAMES,
  pruningRule,
  type Affinity,
  type MetricType,
} from '../../model/te.js';
import type { Direction } from './directions.js';
import { bothWays, section, shortDelay } from './facts.js';
import type { Graph } from './graph.js';
import type { MapAlgorithm } from './page/snapshot.js';
import type { Reading } from './reading.js';

type AlgorithmView = Reading['algorithms'][number];

function metricOrReason(
  { view }: Direction,
  metricType: MetricType,
  affinity: Affinity | undefined,
): { metric?: string; pruned?: string } {
  const result = pruningRule(metricType, affinity)(view);
  if (typeof result === 'number')
    return { metric: metricType === 'delay' ? shortDelay(result) : String(result) };
  if (result === 'no-metric') return { pruned: `no ${metricType} metric` };
  return { pruned: `${AFFINITY_NAMES[result]} ${affinity?.[result].join(', ') ?? ''}` };
}

export function mapAlgorithm(view: AlgorithmView, { pairs, nodes: drawn, idOf }: Graph): MapAlgorithm {
  const { algorithm, definition } = view;
  const metric =
    algorithm <= 1 ? 'igp' : definition?.unsupported === undefined ? definition?.metric : undefined;
  const members = new Set(view.nodes.map(idOf));
  const links = pairs
    .filter(([{ from, to }]) => members.has(from) && members.has(to))
    .map((pair) => {
      const results = pair.map((direction) =>
        metric ? metricOrReason(direction, metric, definition) : { pruned: 'no usable definition' },
      );
      return {
        id: pair[0].id,
        metric: bothWays(results.map((result) => result.metric)),
        pruned: bothWays(results.map((result) => result.pruned)),
      };
    });
  const facts = {
    Metric: metric,
    ...Object.fromEntries(AFFINITY_KEYS.map((key) => [AFFINITY_NAMES[key], definition?.[key].join(', ')])),
    'Defined by': definition?.owner,
    Priority: definition?.priority,
    Unsupported: definition?.unsupported,
    Routers: view.nodes.length,
  };
  return {
    ...{ id: `algorithm:${algorithm}`, name: `Algorithm ${algorithm}`, algorithm, metric, links },
    state: view.participating ? 'active' : 'unused',
    problem: view.reason,
    nodes: drawn.map(({ id }) => id).filter((id) => members.has(id)),
    sections: [section('Definition', [facts])],
  };
}
