/** When the reconciler's steps run, and what waits for them. */
import { setImmediate } from 'node:timers/promises';
import { messageOf } from '../../base/errors.js';

export interface SchedulerOptions {
  readonly step: () => Promise<void>;
  /** Whether the last step has left work for the next. */
  readonly hasBacklog: () => boolean;
  readonly onError: (reason: string) => void;
}

/** Runs one step at a time, and yields to the event loop before each, so that sessions are served meanwhile. */
export class Scheduler {
  /** Why the last step failed, if it did. */
  error: string | undefined;
  private requested = false;
  private running: Promise<void> | undefined;

  constructor(private readonly options: SchedulerOptions) {}

  /** Any number of requests before a step begins are served by that one step. */
  request(): void {
    this.requested = true;
    this.running ??= this.run();
  }

  async idle(): Promise<void> {
    await this.running;
  }

  private async run(): Promise<void> {
    do {
      await setImmediate();
      this.requested = false;
      try {
        await this.options.step();
        this.error = undefined;
      } catch (error) {
        this.error = messageOf(error);
        this.options.onError(this.error);
      }
    } while (this.hasWork());
    this.running = undefined;
  }

  private hasWork(): boolean {
    return this.requested || this.options.hasBacklog();
  }
}

/** Below this length a queue is never searched for repeats. */
const MIN_COMPACTED_LENGTH = 2 ** 20;

/**
 * A first-in, first-out queue. An item that is added again may be taken again, but never twice in one `take`: a Set
 * of all items would cost every route of a large table two more hash lookups.
 */
export class WorkQueue<T> {
  private items: T[] = [];
  private taken = 0;
  /** Repeats are removed at this length, so that the queue stays in proportion to the distinct items. */
  private limit = MIN_COMPACTED_LENGTH;

  get size(): number {
    return this.items.length - this.taken;
  }

  addAll(items: Iterable<T>): void {
    for (const item of items) this.items.push(item);
    if (this.items.length < this.limit) return;
    this.items = this.take(Infinity);
    this.limit = Math.max(MIN_COMPACTED_LENGTH, 2 * this.items.length);
  }

  take(limit: number): T[] {
    const batch = this.items.slice(this.taken, this.taken + limit);
    this.taken += batch.length;
    if (this.size === 0) {
      this.items = [];
      this.taken = 0;
    }
    return [...new Set(batch)];
  }
}
