/** Schemas for the values of traffic engineering, which links, algorithms and policies share. */
import * as z from 'zod';
import { BANDWIDTH_UNITS, DELAY_UNITS } from '../base/units.js';
import type { Affinity } from '../model/te.js';
import type { ColorNames } from './config.js';
import { integer, integerIn, measured, scalar, UINT32_MAX } from './values.js';

/** These two keep a link's attributes well within one UPDATE. */
const MAX_COLOR = 1023;
const MAX_SRLGS = 255;

const COLOR_NAME = /^[a-z][\w-]*$/i;

function quantity(
  what: string,
  units: Record<string, number>,
  fits: (value: number) => boolean,
): z.ZodType<number> {
  return measured(what, units, (value) => (fits(value) ? value : undefined));
}

/** In bits a second. */
export const bandwidth = quantity(
  'a bandwidth with a unit (bps, kbps, Mbps, Gbps or Tbps) such as 25Gbps, up to 1000Tbps',
  BANDWIDTH_UNITS,
  (value) => value <= 1000 * BANDWIDTH_UNITS.Tbps,
);

/** In microseconds. */
export const delay = quantity(
  'a whole number of microseconds with a unit (us, ms or s) such as 250us',
  { ...DELAY_UNITS, µs: 1, μs: 1 },
  Number.isSafeInteger,
);

export const percentage = quantity(
  'a percentage such as 0.1%, up to 100%',
  { '%': 1 },
  (value) => value <= 100,
);

/** In percent. */
export const loss = percentage;

/** The top-level `colors`. */
export const colorNamesSchema = z
  .record(z.string(), integer(0, MAX_COLOR, 'a color'))
  .superRefine((colors, context) => {
    for (const name of Object.keys(colors).filter((key) => !COLOR_NAME.test(key))) {
      const message = 'the name of a color is a letter, and then letters, digits, "-" or "_"';
      context.addIssue({ code: 'custom', path: [name], message });
    }
  })
  .default({});

function ascending(values: readonly number[]): number[] {
  return [...new Set(values)].sort((a, b) => a - b);
}

/** Colours by number or by name, as ascending numbers. */
export function colorList(colors: ColorNames): z.ZodType<number[]> {
  const named = new Map(Object.entries(colors));
  const names = named.size > 0 ? `one of ${[...named.keys()].join(', ')}` : 'a name given under "colors"';
  const color = scalar(
    `a color from 0 to ${MAX_COLOR}, or ${names}`,
    (input) => (typeof input === 'string' ? named.get(input) : undefined) ?? integerIn(0, MAX_COLOR, input),
    { type: ['integer', 'string'], minimum: 0, maximum: MAX_COLOR },
    [...named.keys()],
  );
  return z.array(color).transform(ascending);
}

export const srlgList: z.ZodType<number[]> = z
  .array(integer(0, UINT32_MAX, 'an SRLG'))
  .max(MAX_SRLGS, `expected at most ${MAX_SRLGS} SRLGs`)
  .transform(ascending);

type AffinityKey = 'exclude-colors' | 'include-any-colors' | 'include-all-colors' | 'exclude-srlgs';

/** Keys to spread into an object's schema. */
export function affinityShape(colors: ColorNames): Record<AffinityKey, z.ZodOptional<z.ZodType<number[]>>> {
  const list = colorList(colors).optional();
  return {
    'exclude-colors': list,
    'include-any-colors': list,
    'include-all-colors': list,
    'exclude-srlgs': srlgList.optional(),
  };
}

export function toAffinity(parsed: Partial<Record<AffinityKey, readonly number[]>>): Affinity {
  return {
    excludeColors: parsed['exclude-colors'] ?? [],
    excludeSrlgs: parsed['exclude-srlgs'] ?? [],
    includeAnyColors: parsed['include-any-colors'] ?? [],
    includeAllColors: parsed['include-all-colors'] ?? [],
  };
}
