import type { Clock, Timer } from '../../src/base/clock.js';

/** A clock that moves only when told to. Timers due at the same instant run in the order that they were set. */
export class VirtualClock implements Clock {
  private time = 0;
  private readonly due = new Map<number, Set<{ run: () => void }>>();
  private readonly instants: number[] = [];

  now() {
    return this.time;
  }

  after(delay: number, run: () => void): Timer {
    const instant = this.time + delay;
    let timers = this.due.get(instant);
    if (!timers) {
      this.due.set(instant, (timers = new Set()));
      this.instants.splice(this.instants.findLastIndex((other) => other < instant) + 1, 0, instant);
    }
    const timer = { run };
    timers.add(timer);
    return { cancel: () => timers.delete(timer) };
  }

  advance(duration: number) {
    const end = this.time + duration;
    while (this.instants.length > 0 && this.instants[0] <= end) {
      this.time = this.instants[0];
      for (const timer of this.due.get(this.time)!) timer.run();
      this.due.delete(this.time);
      this.instants.shift();
    }
    this.time = end;
  }
}
