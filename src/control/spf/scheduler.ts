import { Alarm, type Clock } from '../../base/clock.js';
import type { Settings } from '../../base/settings.js';
import type { SpfConfig } from '../../config/config.js';
import { causeView, type Cause, type CauseView } from '../topology/cause.js';

const LOG_LENGTH = 32;
/** Enough for a link's failure: the adjacency, and an NLRI for each direction and family. */
const CAUSES_LOGGED = 5;

/** What one run did. */
export interface SpfWork {
  /** The algorithms whose trees it computed. */
  readonly algorithms: readonly number[];
  readonly dijkstraRuns: number;
}

/** Times are milliseconds since the Unix epoch. */
export interface SpfLogEntry extends SpfWork {
  /** The first of the events that this computation served. */
  readonly trigger: string;
  /** The first few distinct events, with their NLRI. */
  readonly causes: readonly CauseView[];
  readonly triggers: number;
  readonly triggeredAt: number;
  readonly scheduledFor: number;
  readonly startedAt: number;
  readonly endedAt: number;
}

type Run = Omit<SpfLogEntry, 'causes'> & { readonly causes: readonly Cause[] };

/** The operational data of RFC 9815 §10.7. */
export interface SpfView {
  readonly state: 'quiet' | 'short-wait' | 'long-wait';
  readonly runs: number;
  readonly triggers: number;
  /** How long all runs have taken together. */
  readonly totalRunTime: number;
  readonly lastTriggerAt?: number;
  readonly lastRunAt?: number;
  readonly nextRunAt?: number;
  readonly timeToLearnLeft: number;
  readonly holdDownLeft: number;
  readonly timers: SpfConfig;
  /** Oldest first. */
  readonly log: readonly SpfLogEntry[];
}

/**
 * The back-off of RFC 8405 §5. Its learn and hold-down timers only change the state, so they are kept as
 * deadlines, and a burst of events sets no timer but the one for SPF.
 */
export class SpfScheduler {
  lastTriggerAt: number | undefined;
  private learnEnds = -Infinity;
  private holdDownEnds = -Infinity;
  private pending:
    | { trigger: string; causes: Cause[]; triggers: number; triggeredAt: number; scheduledFor: number }
    | undefined;
  private runs = 0;
  private triggers = 0;
  private totalRunTime = 0;
  private readonly log: Run[] = [];
  private readonly spfTimer: Alarm;

  constructor(
    private readonly settings: Settings<{ readonly spf: SpfConfig }>,
    private readonly clock: Clock,
    private readonly compute: () => SpfWork,
  ) {
    this.spfTimer = new Alarm(clock, () => {
      this.run();
    });
  }

  get isDue(): boolean {
    return this.pending !== undefined;
  }

  trigger(cause: Cause): void {
    const { initialDelay, shortDelay, longDelay, timeToLearn, holdDown } = this.settings.current.spf;
    const now = this.clock.now();
    const state = this.stateAt(now);
    if (state === 'quiet') this.learnEnds = now + timeToLearn;
    this.holdDownEnds = now + holdDown;
    this.lastTriggerAt = now;
    this.triggers++;
    if (!this.pending) {
      const delay = { quiet: initialDelay, 'short-wait': shortDelay, 'long-wait': longDelay }[state];
      this.pending = {
        trigger: cause.event,
        causes: [],
        triggers: 0,
        triggeredAt: now,
        scheduledFor: now + delay,
      };
      this.spfTimer.start(delay);
    }
    this.pending.triggers++;
    const { causes } = this.pending;
    const isSame = ({ key, event }: Cause): boolean => key === cause.key && event === cause.event;
    if (causes.length < CAUSES_LOGGED && !causes.some(isSame)) causes.push(cause);
  }

  stop(): void {
    this.spfTimer.stop();
    this.pending = undefined;
  }

  view(): SpfView {
    const now = this.clock.now();
    return {
      state: this.stateAt(now),
      runs: this.runs,
      triggers: this.triggers,
      totalRunTime: this.totalRunTime,
      lastTriggerAt: this.lastTriggerAt,
      lastRunAt: this.log.at(-1)?.startedAt,
      nextRunAt: this.pending?.scheduledFor,
      timeToLearnLeft: Math.max(0, this.learnEnds - now),
      holdDownLeft: Math.max(0, this.holdDownEnds - now),
      timers: this.settings.current.spf,
      log: this.log.map((run) => ({ ...run, causes: run.causes.map(causeView) })),
    };
  }

  private stateAt(now: number): SpfView['state'] {
    if (now >= this.holdDownEnds) return 'quiet';
    return now < this.learnEnds ? 'short-wait' : 'long-wait';
  }

  private run(): void {
    const { pending } = this;
    if (!pending) return;
    this.pending = undefined;
    const startedAt = this.clock.now();
    const work = this.compute();
    const endedAt = this.clock.now();
    this.runs++;
    this.totalRunTime += endedAt - startedAt;
    this.log.push({ ...pending, startedAt, endedAt, ...work });
    if (this.log.length > LOG_LENGTH) this.log.shift();
  }
}
