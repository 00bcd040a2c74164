import type { Clock } from '../../base/clock.js';
import type { PeerCounters } from './session/peer-status.js';

/** A session that lasts this long clears the back-off. One that keeps being reset comes back ever more slowly. */
const STABLE_AFTER = 10_000;

/** What has become of one peer's sessions so far, for the operator and for the back-off. */
export class PeerHistory {
  readonly counters: PeerCounters = {
    messagesReceived: 0,
    messagesSent: 0,
    updatesReceived: 0,
    updatesSent: 0,
    establishments: 0,
  };
  /** When the session last came up or went down. */
  since: number | undefined;
  /** The number of short sessions in a row. */
  flaps = 0;
  /** Why opening a session has failed since the last one. */
  attemptError: string | undefined;
  private sessionError: string | undefined;

  constructor(private readonly clock: Clock) {}

  get lastError(): string | undefined {
    const { sessionError, attemptError } = this;
    if (sessionError === undefined || attemptError === undefined) return sessionError ?? attemptError;
    return `${sessionError}; then ${attemptError}`;
  }

  established(): void {
    this.since = this.clock.now();
    this.counters.establishments++;
    this.attemptError = undefined;
  }

  closed(reason: string): void {
    const now = this.clock.now();
    this.flaps = now - (this.since ?? now) >= STABLE_AFTER ? 0 : this.flaps + 1;
    this.since = now;
    this.sessionError = reason;
  }
}
