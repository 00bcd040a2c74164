import type { Clock } from '../base/clock.js';

/** The longest delay that setTimeout takes. It runs a longer one at once. */
const LONGEST_DELAY = 2 ** 31 - 1;

/** Wall time at start, and monotonic from then on. Its timers do not keep a stopped agent alive. */
export const systemClock: Clock = {
  now: () => Math.floor(performance.timeOrigin + performance.now()),

  after(delay, run) {
    if (delay <= 0) {
      const immediate = setImmediate(run);
      return {
        cancel: () => {
          clearImmediate(immediate);
        },
      };
    }
    const timeout = setTimeout(run, Math.min(delay, LONGEST_DELAY)).unref();
    return {
      cancel: () => {
        clearTimeout(timeout);
      },
    };
  },
};
