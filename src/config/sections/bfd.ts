import * as z from 'zod';
import type { BfdTimers } from '../../model/bfd.js';
import { duration, integer, switchable } from '../values.js';

const timers = z.strictObject({
  interval: duration
    .refine((value) => value >= 10 && value <= 60_000, 'must be from 10ms to 60s')
    .default(300),
  multiplier: integer(1, 255).default(3),
});

export const bfdSchema: z.ZodType<BfdTimers | undefined> = switchable(timers);
