/** The `te` of a link. */
import * as z from 'zod';
import { formatBandwidth, formatDelay, formatLoss } from '../../base/units.js';
import { LOSS_STEP, MAX_LINK_DELAY, MAX_LOSS_STEPS, PROTECTIONS, type TeAttributes } from '../../model/te.js';
import type { ColorNames, MeasureConfig, TeConfig, Threshold } from '../config.js';
import { writtenAs } from '../json-schema.js';
import { bandwidth, colorList, delay, loss, percentage, srlgList } from '../te-values.js';
import {
  duration,
  formatDuration,
  integer,
  keyword,
  refuse,
  scalar,
  switchable,
  UINT32_MAX,
} from '../values.js';

const PRIORITIES = 8;
const MAX_LOSS = Number((MAX_LOSS_STEPS * LOSS_STEP).toFixed(6));

/** The defaults of RFC 8570 §7. */
const MEASURING = { shortestInterval: 1000, interval: 30_000, holdDown: 120_000 };

const linkDelay = delay.refine(
  (value) => value <= MAX_LINK_DELAY,
  `a link can advertise at most ${formatDelay(MAX_LINK_DELAY)}`,
);

const linkLoss = loss.refine(
  (value) => value === 0 || (value >= LOSS_STEP && value <= MAX_LOSS),
  `a link can advertise no loss, or ${formatLoss(LOSS_STEP)} to ${formatLoss(MAX_LOSS)}`,
);

const perPriority = scalar(
  `a bandwidth such as 25Gbps, or a list of ${PRIORITIES} of them`,
  (input) =>
    z
      .array(bandwidth)
      .length(PRIORITIES)
      .safeParse(Array.isArray(input) ? input : Array<unknown>(PRIORITIES).fill(input)).data,
  [bandwidth, z.array(bandwidth).length(PRIORITIES)],
);

const threshold = scalar(
  'a percentage such as 5%, or a bandwidth such as 100Mbps',
  (input) => {
    const percent = percentage.safeParse(input).data;
    const bits = bandwidth.safeParse(input).data;
    if (percent !== undefined) return { percent };
    return bits === undefined ? undefined : { bandwidth: bits };
  },
  [percentage, bandwidth],
);

function isBelow(a: Threshold, b: Threshold): boolean {
  if ('percent' in a) return 'percent' in b && a.percent < b.percent;
  return 'bandwidth' in b && a.bandwidth < b.bandwidth;
}

const measureKeys = z
  .strictObject({
    interval: duration
      .refine((value) => value >= MEASURING.shortestInterval, 'must be at least 1s')
      .default(MEASURING.interval),
    threshold: threshold.default({ percent: 5 }),
    'accelerated-threshold': threshold.optional(),
    'hold-down': duration.optional(),
  })
  .transform((keys, context): MeasureConfig => {
    const { interval, 'accelerated-threshold': acceleratedThreshold } = keys;
    const holdDown = keys['hold-down'] ?? Math.max(MEASURING.holdDown, interval);
    if (holdDown < interval)
      refuse(context, 'hold-down', `is below the interval, ${formatDuration(interval)}`);
    if (acceleratedThreshold && isBelow(acceleratedThreshold, keys.threshold)) {
      refuse(context, 'accelerated-threshold', 'is below threshold');
    }
    return { interval, threshold: keys.threshold, acceleratedThreshold, holdDown };
  });

const protections = z.array(keyword(Object.keys(PROTECTIONS)));

const teKeys = z.strictObject({
  metric: integer(0, UINT32_MAX).optional(),
  srlgs: srlgList.optional(),
  protection: writtenAs(
    [protections.element, protections],
    z.preprocess((input) => (typeof input === 'string' ? [input] : input), protections),
  ).optional(),
  bandwidth: bandwidth.optional(),
  'reservable-bandwidth': bandwidth.optional(),
  'unreserved-bandwidth': perPriority.optional(),
  'residual-bandwidth': bandwidth.optional(),
  'available-bandwidth': bandwidth.optional(),
  'utilized-bandwidth': bandwidth.optional(),
  delay: linkDelay.optional(),
  'min-delay': linkDelay.optional(),
  'max-delay': linkDelay.optional(),
  'delay-variation': linkDelay
    .refine((value) => value > 0, 'zero is advertised as "not measured"; leave the key out, or give 1us')
    .optional(),
  loss: linkLoss.optional(),
  anomalous: z.array(keyword(['delay', 'min-max-delay', 'loss'])).optional(),
  measure: switchable(measureKeys),
});

type TeKeys = z.output<typeof teKeys>;

/** The first of each pair cannot exceed the second. Reservable bandwidth may be oversubscribed. */
const ORDER = [
  ['min-delay', 'max-delay', formatDelay],
  ['min-delay', 'delay', formatDelay],
  ['delay', 'max-delay', formatDelay],
  ['unreserved-bandwidth', 'reservable-bandwidth', formatBandwidth],
  ['residual-bandwidth', 'bandwidth', formatBandwidth],
  ['available-bandwidth', 'bandwidth', formatBandwidth],
  ['available-bandwidth', 'residual-bandwidth', formatBandwidth],
  ['utilized-bandwidth', 'bandwidth', formatBandwidth],
] as const;

function refuseContradictions(keys: TeKeys, context: z.RefinementCtx): void {
  for (const [lower, upper, format] of ORDER) {
    const value = Math.max(...[keys[lower] ?? 0].flat());
    const limit = keys[upper] ?? Infinity;
    if (value > limit) refuse(context, lower, `${format(value)} is above ${upper}, ${format(limit)}`);
  }
  if (keys.delay === undefined && (keys['min-delay'] === undefined) !== (keys['max-delay'] === undefined)) {
    const absent = keys['min-delay'] === undefined ? 'min-delay' : 'max-delay';
    refuse(context, absent, 'is missing; without delay, min-delay and max-delay go together');
  }
  const flagged = { delay: keys.delay, 'min-max-delay': keys['min-delay'] ?? keys.delay, loss: keys.loss };
  for (const name of keys.anomalous ?? []) {
    if (flagged[name] === undefined) refuse(context, 'anomalous', `the link has no ${name} to mark`);
  }
  for (const key of ['available-bandwidth', 'utilized-bandwidth'] as const) {
    if (keys.measure && keys[key] !== undefined) refuse(context, key, 'cannot be both given and measured');
  }
}

function attributesOf(keys: TeKeys & { colors?: number[] }): TeAttributes {
  const anomalous = new Set(keys.anomalous);
  // A range that only repeats the delay shares its A bit.
  if (anomalous.has('delay') && (keys['min-delay'] ?? keys['max-delay']) === undefined) {
    anomalous.add('min-max-delay');
  }
  return {
    metric: keys.metric,
    colors: keys.colors,
    srlgs: keys.srlgs,
    protection: keys.protection,
    bandwidth: keys.bandwidth,
    reservableBandwidth: keys['reservable-bandwidth'],
    unreservedBandwidth: keys['unreserved-bandwidth'],
    residualBandwidth: keys['residual-bandwidth'],
    availableBandwidth: keys['available-bandwidth'],
    utilizedBandwidth: keys['utilized-bandwidth'],
    delay: keys.delay,
    // Flexible algorithms read the minimum delay (RFC 9350 §5.1), so a delay alone gives the range too.
    minDelay: keys['min-delay'] ?? keys.delay,
    maxDelay: keys['max-delay'] ?? keys.delay,
    delayVariation: keys['delay-variation'],
    loss: keys.loss,
    anomalous: anomalous.size > 0 ? [...anomalous] : undefined,
  };
}

export function teSchema(colors: ColorNames): z.ZodType<TeConfig> {
  return teKeys.extend({ colors: colorList(colors).optional() }).transform((keys, context) => {
    refuseContradictions(keys, context);
    return { attributes: attributesOf(keys), measure: keys.measure };
  });
}
