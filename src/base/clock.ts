export interface Timer {
  cancel(): void;
}

/** Time as the core sees it: real in the agent, virtual in the simulation. All values are milliseconds. */
export interface Clock {
  /** The time since the Unix epoch. It never steps back. */
  now(): number;
  /** A delay of 0 runs once the input at hand has been handled, which is how work is batched. */
  after(delay: number, run: () => void): Timer;
}

/** A timer with a fixed action and at most one pending expiry. */
export class Alarm {
  private timer: Timer | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly action: () => void,
  ) {}

  get running(): boolean {
    return this.timer !== undefined;
  }

  /** Leaves a running alarm as it is. */
  start(delay: number): void {
    this.timer ??= this.clock.after(delay, () => {
      this.timer = undefined;
      this.action();
    });
  }

  restart(delay: number): void {
    this.stop();
    this.start(delay);
  }

  stop(): void {
    this.timer?.cancel();
    this.timer = undefined;
  }
}

/** Any number of timers of one length, on a single alarm: items expire in the order that they were added. */
export class DelayQueue<T> {
  private readonly deadlines = new Map<T, number>();
  private readonly alarm: Alarm;

  constructor(
    private readonly clock: Clock,
    private delay: number,
    private readonly expire: (item: T) => void,
  ) {
    this.alarm = new Alarm(clock, () => {
      this.run();
    });
  }

  get size(): number {
    return this.deadlines.size;
  }

  has(item: T): boolean {
    return this.deadlines.has(item);
  }

  /** An item that is already waiting keeps its deadline. */
  add(item: T): void {
    if (this.deadlines.has(item)) return;
    this.deadlines.set(item, this.clock.now() + this.delay);
    this.alarm.start(this.delay);
  }

  /** Waiting items keep their start times, so their order does not change. */
  setDelay(delay: number): void {
    if (delay === this.delay) return;
    for (const [item, deadline] of this.deadlines) this.deadlines.set(item, deadline + delay - this.delay);
    this.delay = delay;
    if (this.deadlines.size > 0) this.alarm.restart(0);
  }

  delete(item: T): void {
    if (this.deadlines.size > 0) this.deadlines.delete(item);
  }

  clear(): void {
    this.deadlines.clear();
    this.alarm.stop();
  }

  private run(): void {
    const now = this.clock.now();
    for (const [item, deadline] of this.deadlines) {
      if (deadline > now) {
        this.alarm.restart(deadline - now);
        return;
      }
      this.deadlines.delete(item);
      this.expire(item);
    }
  }
}
