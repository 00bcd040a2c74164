import * as z from 'zod';
import type { GracefulRestartConfig } from '../config.js';
import { duration, formatDuration, refuse } from '../values.js';

const restartTime = duration.refine(
  (value) => value % 1000 === 0 && value >= 1000 && value <= 0xfff * 1000,
  'must be whole seconds from 1s to 4095s (RFC 4724 §3)',
);

export const gracefulRestartSchema = z
  .strictObject({
    enabled: z.boolean().default(true),
    'restart-time': restartTime.default(20_000),
    'defer-time': duration.refine((value) => value > 0, 'must be above 0').optional(),
  })
  .transform((keys, context): GracefulRestartConfig => {
    const { enabled, 'restart-time': restartTime, 'defer-time': deferTime = restartTime / 2 } = keys;
    if (deferTime >= restartTime) {
      const limit = `restart-time (${formatDuration(restartTime)})`;
      refuse(context, 'defer-time', `${formatDuration(deferTime)} must be below ${limit}`);
    }
    return { enabled, restartTime, deferTime };
  })
  .prefault({});
