import * as z from 'zod';
import type { MplsConfig } from '../config.js';
import { keyword, matching, text } from '../values.js';

/** Those below are reserved (RFC 3032 §2.1). */
const FIRST_LABEL = 16;
const LAST_LABEL = 0xf_ffff;

const RANGE = /^(\d+) ?- ?(\d+)$/;

const range = text(
  `a range of labels from ${FIRST_LABEL} to ${LAST_LABEL}, such as 16000-23999`,
  (input) => {
    const [, first = 0, last = 0] = (RANGE.exec(input) ?? []).map(Number);
    return first >= FIRST_LABEL && first <= last && last <= LAST_LABEL ? { first, last } : undefined;
  },
  matching(RANGE),
);

export const mplsSchema: z.ZodType<MplsConfig> = z
  .strictObject({
    range: range.default({ first: 16_000, last: 23_999 }),
    advertise: keyword(['label', 'index']).default('label'),
  })
  .prefault({});
