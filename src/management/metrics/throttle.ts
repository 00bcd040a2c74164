import type { Clock } from '../../base/clock.js';

/** The work takes no more than about a tenth of the time. */
const REST_FACTOR = 9;
/** A slow answer may only have waited for something else, and should not be kept for long. */
const LONGEST_REST = 5000;

/** Callers share a result while it is being made, and for a rest in proportion to the time that it took. */
export function throttled<T>(work: () => Promise<T>, clock: Pick<Clock, 'now'>): () => Promise<T> {
  let result: Promise<T> | undefined;
  let restEnds = -Infinity;
  return () => {
    const started = clock.now();
    if (result && started < restEnds) return result;
    restEnds = Infinity;
    return (result = work().finally(() => {
      const ended = clock.now();
      restEnds = ended + Math.min((ended - started) * REST_FACTOR, LONGEST_REST);
    }));
  };
}
