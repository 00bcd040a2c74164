/** The constraints that a dynamic path puts on each link. */
import { formatBandwidth, formatDelay, formatLoss } from '../../base/units.js';
import type { DynamicPath } from '../../config/config.js';
import { AFFINITY_KEYS, AFFINITY_NAMES, AFFINITY_RULES, type MetricType } from '../../model/te.js';
import { isKnownAs, type Link } from '../topology/model.js';

export interface LinkRule {
  /** The constraint as it is written in the configuration. */
  readonly name: string;
  passes(link: Link): boolean;
}

/** Undefined if the link does not advertise it. Unlike a flexible algorithm, a path prefers the average delay. */
export function metricOf({ metric, te }: Link, type: MetricType): number | undefined {
  if (type === 'igp') return metric;
  return type === 'te' ? te.metric : (te.delay ?? te.minDelay);
}

/** The available bandwidth, or the closest figure to it that the link advertises. */
export function spareBandwidth({ te }: Link): number | undefined {
  return te.availableBandwidth ?? te.residualBandwidth ?? te.bandwidth;
}

/** Loss in a form that adds up along a path. A link that advertises no loss counts as lossless. */
export function lossWeight(percent = 0): number {
  return -Math.log1p(-percent / 100);
}

export function lossOfWeight(weight: number): number {
  return Number((-100 * Math.expm1(-weight)).toPrecision(6));
}

function advertises(type: MetricType, name: string): LinkRule {
  return {
    name: `${name} (links must advertise ${type === 'te' ? 'a TE metric' : 'a delay'})`,
    passes: (link) => metricOf(link, type) !== undefined,
  };
}

export function linkRules(path: DynamicPath): LinkRule[] {
  const { minimize = 'igp', minBandwidth, maxDelay, avoid, avoidAnomalous } = path;
  const rules: LinkRule[] = [];
  if (minimize !== 'igp') rules.push(advertises(minimize, `minimize: ${minimize}`));
  if (maxDelay !== undefined) rules.push(advertises('delay', 'max-delay'));
  for (const field of AFFINITY_KEYS) {
    const list = path[field];
    if (list.length === 0) continue;
    rules.push({
      name: `${AFFINITY_NAMES[field]}: ${list.join(', ')}`,
      passes: ({ te }) => AFFINITY_RULES[field](list, te),
    });
  }
  if (minBandwidth !== undefined) {
    // Bandwidths cross the wire as 32-bit floats, so a 25Gbps link may arrive as slightly less.
    const least = minBandwidth * (1 - 1e-6);
    const name = `min-bandwidth: ${formatBandwidth(minBandwidth)}`;
    rules.push({ name, passes: (link) => (spareBandwidth(link) ?? -1) >= least });
  }
  if (avoidAnomalous) rules.push({ name: 'avoid-anomalous', passes: ({ te }) => !te.anomalous?.length });
  for (const name of avoid) {
    rules.push({
      name: `avoid: ${name}`,
      passes: ({ from, to }) => !isKnownAs(from, name) && !isKnownAs(to, name),
    });
  }
  return rules;
}

/** Whether the link's new TE attributes could change the path. SPF handles the attributes that the algorithm uses. */
export function isAffected(path: DynamicPath, before: Link, after: Link): boolean {
  const rules = linkRules(path);
  const inputs = (link: Link): string =>
    rules.every((rule) => rule.passes(link))
      ? [
          metricOf(link, path.minimize ?? 'igp'),
          path.maxDelay === undefined ? 0 : metricOf(link, 'delay'),
          path.maxLoss === undefined ? 0 : link.te.loss,
        ].join()
      : 'pruned';
  return inputs(before) !== inputs(after);
}

/** The path's objective and constraints, as they are written in the configuration. */
export function describeConstraints(path: DynamicPath): string[] {
  const { minimize, algorithm, maxDelay, maxLoss, visit } = path;
  return [
    algorithm !== 0 && `algorithm: ${algorithm}`,
    (minimize !== undefined || algorithm === 0) && `minimize: ${minimize ?? 'igp'}`,
    ...linkRules({ ...path, minimize: undefined, maxDelay: undefined }).map(({ name }) => name),
    maxDelay !== undefined && `max-delay: ${formatDelay(maxDelay)}`,
    maxLoss !== undefined && `max-loss: ${formatLoss(maxLoss)}`,
    visit.length > 0 && `visit: ${visit.join(', ')}`,
  ].filter((text) => text !== false);
}
