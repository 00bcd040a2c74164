import { monitorEventLoopDelay } from 'node:perf_hooks';
import type { ProcessView } from '../management/views/topics.js';

/** The event loop's delay is sampled with this period, in milliseconds, which is also its precision. */
const RESOLUTION = 10;

/** Measures the process's memory and the delay of its event loop. */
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
