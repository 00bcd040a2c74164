export const METRIC_TYPES = ['igp', 'te', 'delay'] as const;
export type MetricType = (typeof METRIC_TYPES)[number];

/** A link's TE attributes. Bandwidths are bits a second, delays are microseconds, and loss is in percent. */
export interface TeAttributes {
  readonly metric?: number;
  readonly colors?: readonly number[];
  readonly srlgs?: readonly number[];
  /** The names of RFC 5307 §1.2's protection types. */
  readonly protection?: readonly string[];
  readonly bandwidth?: number;
  readonly reservableBandwidth?: number;
  /** For priorities 0 to 7. */
  readonly unreservedBandwidth?: readonly number[];
  readonly residualBandwidth?: number;
  readonly availableBandwidth?: number;
  readonly utilizedBandwidth?: number;
  readonly delay?: number;
  readonly minDelay?: number;
  readonly maxDelay?: number;
  readonly delayVariation?: number;
  readonly loss?: number;
  /** The measurements that carry the A bit (RFC 8570 §4). */
  readonly anomalous?: readonly ('delay' | 'min-max-delay' | 'loss')[];
}

/** The links that an algorithm or a path may use. An empty list rules nothing out. */
export interface Affinity {
  readonly excludeColors: readonly number[];
  readonly excludeSrlgs: readonly number[];
  readonly includeAnyColors: readonly number[];
  readonly includeAllColors: readonly number[];
}

/** Each rule of RFC 9350 §13, in its order: whether the link passes, given the rule's list. */
export const AFFINITY_RULES: Record<keyof Affinity, (list: readonly number[], te: TeAttributes) => boolean> =
  {
    excludeColors: (list, { colors = [] }) => !list.some((color) => colors.includes(color)),
    excludeSrlgs: (list, { srlgs = [] }) => !list.some((srlg) => srlgs.includes(srlg)),
    includeAnyColors: (list, { colors = [] }) =>
      list.length === 0 || list.some((color) => colors.includes(color)),
    includeAllColors: (list, { colors = [] }) => list.every((color) => colors.includes(color)),
  };

/** The rules' keys in the configuration. */
export const AFFINITY_NAMES: Record<keyof Affinity, string> = {
  excludeColors: 'exclude-colors',
  excludeSrlgs: 'exclude-srlgs',
  includeAnyColors: 'include-any-colors',
  includeAllColors: 'include-all-colors',
};

export const AFFINITY_KEYS = Object.keys(AFFINITY_RULES) as readonly (keyof Affinity)[];

/** A link's metric in a flexible algorithm, or the reason why the algorithm prunes the link. */
export type PruningRule = (link: {
  readonly metric?: number;
  readonly te: TeAttributes;
}) => number | keyof Affinity | 'no-metric';

/** RFC 9350 §13. The delay metric is the minimum delay (§5.1). */
export function pruningRule(metricType: MetricType, affinity?: Affinity): PruningRule {
  const rules = AFFINITY_KEYS.map((key) => ({ key, list: affinity?.[key] ?? [] })).filter(
    ({ list }) => list.length > 0,
  );
  return ({ metric, te }) => {
    for (const { key, list } of rules) if (!AFFINITY_RULES[key](list, te)) return key;
    return (metricType === 'igp' ? metric : metricType === 'te' ? te.metric : te.minDelay) ?? 'no-metric';
  };
}

/** RFC 5307 §1.2, with each type's bit. */
export const PROTECTIONS: Readonly<Record<string, number>> = {
  'extra-traffic': 0x01,
  unprotected: 0x02,
  shared: 0x04,
  '1:1': 0x08,
  '1-plus-1': 0x10,
  enhanced: 0x20,
};

/** The most microseconds that a delay's 24 bits hold. */
export const MAX_LINK_DELAY = 0xff_ffff;

/** Loss is advertised in steps of so many percent, up to so many steps (RFC 8570 §4.4). */
export const LOSS_STEP = 0.000003;
export const MAX_LOSS_STEPS = 0xff_fffe;
