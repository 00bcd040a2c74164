import { Alarm, type Clock } from '../../base/clock.js';
import type { Log } from '../../base/log.js';
import { INTERFACE_DOWN, type Failure } from '../view.js';

const FIRST_DELAY = 1000;
const LONGEST_DELAY = 30_000;
const LOGGED_AT_ONCE = 10;

function keyOf({ kind, entry, reason }: Failure): string {
  return `${kind} ${entry} ${reason}`;
}

export function distinct(failures: Iterable<Failure>): Map<string, Failure> {
  return new Map(Array.from(failures, (failure) => [keyOf(failure), failure]));
}

/** Logs each failure once, and schedules retries with exponential back-off for as long as any failure lasts. */
export class Retry {
  private readonly alarm: Alarm;
  private delay = FIRST_DELAY;
  private reported = new Map<string, Failure>();

  constructor(
    clock: Clock,
    private readonly log: Log,
    tryAgain: () => void,
  ) {
    this.alarm = new Alarm(clock, () => {
      this.delay = Math.min(this.delay * 2, LONGEST_DELAY);
      tryAgain();
    });
  }

  get pending(): boolean {
    return this.alarm.running;
  }

  /** Takes all the current failures. */
  report(failures: Iterable<Failure>): void {
    const current = distinct(failures);
    const fresh = [...current].filter(([key]) => !this.reported.has(key));
    // After every link failure a next hop is down until SPF has run. The session logs that failure already.
    const added = fresh.filter(([, { reason }]) => reason !== INTERFACE_DOWN);
    for (const [, failure] of added.slice(0, LOGGED_AT_ONCE))
      this.log.warn(failure, 'cannot install an entry');
    if (added.length > LOGGED_AT_ONCE) {
      this.log.warn(
        { count: added.length - LOGGED_AT_ONCE },
        'more entries failed; see "sr6 show dataplane"',
      );
    }
    const wasLogged = [...this.reported.values()].some(({ reason }) => reason !== INTERFACE_DOWN);
    if (current.size === 0 && wasLogged) this.log.info({}, 'no entry is failing any more');
    this.reported = current;
    // A new failure restarts the back-off.
    if (current.size === 0 || (fresh.length > 0 && this.delay > FIRST_DELAY)) this.stop();
    if (current.size > 0) this.schedule();
  }

  schedule(): void {
    this.alarm.start(this.delay);
  }

  stop(): void {
    this.alarm.stop();
    this.delay = FIRST_DELAY;
  }
}
