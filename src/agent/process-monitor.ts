import { monitorEventLoopDelay } from 'node:perf_hooks';
import type { ProcessView } from '../management/views/topics.js';

/** A stall is seen as the lateness of a timer with this period, in milliseconds, so it is known to within that. */
const RESOLUTION = 10;

/** What the agent's process costs the host. */
export class ProcessMonitor {
  private readonly delays = monitorEventLoopDelay({ resolution: RESOLUTION });

  constructor() {
    this.delays.enable();
  }

  view(): ProcessView {
    return {
      startedAt: Math.round(performance.timeOrigin),
      residentBytes: process.memoryUsage.rss(),
      longestStall: Math.round(this.delays.max / 1e6),
    };
  }

  close(): void {
    this.delays.disable();
  }
}
