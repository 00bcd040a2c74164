import { Alarm, type Clock } from '../../../base/clock.js';
import type { Connection, ConnectTarget, Transport } from './transport.js';

const FIRST_RETRY = 50;
/** Long enough for a handshake on any path, and for TCP to repeat a lost SYN. */
const SHORTEST_ATTEMPT = 2000;
const EARLY_RETRY_INTERVAL = 1000;

export interface DialerOptions {
  readonly clock: Clock;
  readonly transport: Transport;
  /** The longest wait between attempts. */
  readonly connectRetry: number;
  /** From 0.75 to 1 (RFC 4271 §10). */
  readonly jitter: number;
  connected(connection: Connection): void;
  failed(reason: string): void;
}

/** Opens connections to one peer: RFC 4271's ConnectRetryTimer, with a wait that starts short and doubles. */
export class Dialer {
  private target: ConnectTarget | undefined;
  private cancelAttempt: (() => void) | undefined;
  private failures = 0;
  private lastEarlyRetry = -Infinity;
  private readonly timer: Alarm;

  constructor(private options: DialerOptions) {
    this.timer = new Alarm(options.clock, () => {
      if (this.connecting) {
        this.failures++;
        options.failed('no answer');
      }
      this.attempt();
    });
  }

  get connecting(): boolean {
    return this.cancelAttempt !== undefined;
  }

  setConnectRetry(connectRetry: number): void {
    this.options = { ...this.options, connectRetry };
  }

  /** Keeps trying until a connection is made. Leaves a dialer that is already trying as it is. */
  dial(target: ConnectTarget, when: 'now' | 'later'): void {
    if (this.timer.running) return;
    this.target = target;
    if (when === 'now') this.attempt();
    else this.wait();
  }

  /** Skips the wait. It is rate-limited, because a neighbour can trigger it. */
  retryNow(): void {
    const now = this.options.clock.now();
    if (!this.timer.running || this.connecting || now - this.lastEarlyRetry < EARLY_RETRY_INTERVAL) return;
    this.lastEarlyRetry = now;
    this.attempt();
  }

  /** The back-off resumes as if that many attempts had failed. */
  stop(failures: number): void {
    this.failures = failures;
    this.abandonAttempt();
    this.timer.stop();
  }

  private attempt(): void {
    this.abandonAttempt();
    if (!this.target) return;
    this.timer.restart(Math.max(SHORTEST_ATTEMPT, this.delay()));
    this.cancelAttempt = this.options.transport.connect(this.target, (result) => {
      this.cancelAttempt = undefined;
      if (result instanceof Error) {
        this.wait();
        this.options.failed(result.message);
      } else {
        this.timer.stop();
        this.options.connected(result);
      }
    });
  }

  private wait(): void {
    this.timer.restart(this.delay());
    this.failures++;
  }

  private delay(): number {
    const { connectRetry, jitter } = this.options;
    return Math.ceil(Math.min(connectRetry, FIRST_RETRY * 2 ** this.failures) * jitter);
  }

  private abandonAttempt(): void {
    this.cancelAttempt?.();
    this.cancelAttempt = undefined;
  }
}
