import * as z from 'zod';
import type { GracefulRestartConfig, SpfConfig, TimersConfig } from '../config.js';
import { duration, formatDuration, refuse } from '../values.js';

const holdTime = duration.refine(
  (value) => value === 0 || (value % 1000 === 0 && value >= 3000 && value <= 0xffff * 1000),
  'must be 0, or whole seconds from 3s to 65535s (RFC 4271 §4.2)',
);

export const timersSchema = z
  .strictObject({
    hold: holdTime.default(9000),
    'connect-retry': duration.refine((value) => value > 0, 'must be above 0').default(2000),
    'min-advertisement': duration.default(0),
    'status-down': duration.default(2000),
    'link-status-down': duration.optional(),
    'prefix-status-down': duration.optional(),
    'self-readvertisement': duration.default(5000),
    settle: duration.default(500),
    retain: duration.default(3000),
  })
  .transform((timers, context): TimersConfig => {
    const { hold, settle, retain } = timers;
    if (retain <= 3 * settle) {
      refuse(
        context,
        'retain',
        `${formatDuration(retain)} must be above three times settle (${formatDuration(settle)})`,
      );
    }
    return {
      hold,
      connectRetry: timers['connect-retry'],
      minAdvertisement: timers['min-advertisement'],
      linkStatusDown: timers['link-status-down'] ?? timers['status-down'],
      prefixStatusDown: timers['prefix-status-down'] ?? timers['status-down'],
      selfReadvertisement: timers['self-readvertisement'],
      settle,
      retain,
    };
  })
  .prefault({});

export const spfSchema = z
  .strictObject({
    'initial-delay': duration.default(0),
    'short-delay': duration.default(10),
    'long-delay': duration.default(200),
    'time-to-learn': duration.default(1000),
    'hold-down': duration.default(3000),
  })
  .transform((spf, context): SpfConfig => {
    const { 'time-to-learn': timeToLearn, 'hold-down': holdDown } = spf;
    // RFC 8405 §6 requires this.
    if (holdDown <= timeToLearn) {
      refuse(
        context,
        'hold-down',
        `${formatDuration(holdDown)} must be above time-to-learn (${formatDuration(timeToLearn)})`,
      );
    }
    return {
      initialDelay: spf['initial-delay'],
      shortDelay: spf['short-delay'],
      longDelay: spf['long-delay'],
      timeToLearn,
      holdDown,
    };
  })
  .prefault({});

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
