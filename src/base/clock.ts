export interface Timer {
  cancel(): void;
}

/** Time as the core sees it: real in the agent, virtual in the simulation. All values are milliseconds. */
export interface Clock {
  /** Since the Unix epoch, but never stepping back. */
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
