import type { MetricType } from '../../model/te.js';
import type { Link, TopologyNode } from '../topology/model.js';

/** The graph on which an algorithm's routers forward. */
export interface AlgorithmRules {
  readonly metricType: MetricType;
  takesPart(node: TopologyNode): boolean;
  /** Undefined for a link that the algorithm prunes. The two-way check is not part of this. */
  metricOf(link: Link): number | undefined;
}
