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

/** A first-in, first-out queue that holds each item at most once. */
export class WorkQueue<T> {
  private readonly items = new Set<T>();
  /** It is kept between calls, because a new iterator would scan again over all the deleted slots of the set. */
  private cursor: Iterator<T, undefined> | undefined;

  get size(): number {
    return this.items.size;
  }

  addAll(items: Iterable<T>): void {
    for (const item of items) this.items.add(item);
  }

  take(limit: number): T[] {
    if (this.items.size <= limit) {
      const all = [...this.items];
      this.items.clear();
      this.cursor = undefined;
      return all;
    }
    const taken: T[] = [];
    this.cursor ??= this.items.values();
    while (taken.length < limit) {
      const next = this.cursor.next();
      if (next.done) break;
      taken.push(next.value);
      this.items.delete(next.value);
    }
    return taken;
  }
}
