import { AFFINITY_RULES, type Affinity, type MetricType } from '../../model/te.js';
import type { Direction } from './directions.js';
import { bothWays, section, shortDelay, shown } from './facts.js';
import type { Graph } from './graph.js';
import type { MapAlgorithm } from './page/snapshot.js';
import type { Reading } from './reading.js';

type AlgorithmView = Reading['algorithms'][number];

/** By the names that the configuration gives them. */
const RULES: Record<keyof Affinity, string> = {
  excludeColors: 'exclude-colors',
  excludeSrlgs: 'exclude-srlgs',
  includeAnyColors: 'include-any-colors',
  includeAllColors: 'include-all-colors',
};
const RULE_KEYS = Object.keys(RULES) as (keyof Affinity)[];

const METRICS: Record<MetricType, (view: Direction['view']) => string | undefined> = {
  igp: ({ metric }) => shown(metric, String),
  te: ({ te }) => shown(te.metric, String),
  delay: ({ te }) => shown(te.minDelay, shortDelay),
};

/** RFC 9350 §13. */
function judge(
  { view }: Direction,
  metricType: MetricType,
  affinity: Affinity | undefined,
): { metric?: string; pruned?: string } {
  const broken = affinity && RULE_KEYS.find((key) => !AFFINITY_RULES[key](affinity[key], view.te));
  if (broken) return { pruned: `${RULES[broken]} ${affinity[broken].join(', ')}` };
  const metric = METRICS[metricType](view);
  return metric === undefined ? { pruned: `no ${metricType} metric` } : { metric };
}

export function mapAlgorithm(view: AlgorithmView, { pairs, nodes: drawn, idOf }: Graph): MapAlgorithm {
  const { algorithm, definition } = view;
  const metric =
    algorithm <= 1 ? 'igp' : definition?.unsupported === undefined ? definition?.metric : undefined;
  const members = new Set(view.nodes.map(idOf));
  const links = pairs
    .filter(([{ from, to }]) => members.has(from) && members.has(to))
    .map((pair) => {
      const verdicts = pair.map((direction) =>
        metric ? judge(direction, metric, definition) : { pruned: 'no usable definition' },
      );
      return {
        id: pair[0].id,
        metric: bothWays(verdicts.map((verdict) => verdict.metric)),
        pruned: bothWays(verdicts.map((verdict) => verdict.pruned)),
      };
    });
  const facts = {
    Metric: metric,
    ...Object.fromEntries(RULE_KEYS.map((key) => [RULES[key], definition?.[key].join(', ')])),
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
