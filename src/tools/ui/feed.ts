import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../../base/errors.js';
import { FabricBuilder } from './fabric.js';
import type { Fabric, Snapshot } from './page/snapshot.js';
import type { Reading } from './reading.js';

/** In milliseconds. The shortest is a little under the page's polling period, so each poll gets fresh data. */
const PAUSE = { shortest: 900, longest: 60_000 };
/** The pause between readings is this many times as long as the agent took to answer. */
const PAUSE_FACTOR = 20;
/** How long a page waits for a reading, in milliseconds. */
const TIMEOUT = 3000;

export interface FeedOptions {
  readonly read: () => Promise<Reading>;
  /** Called when the agent stops answering, and with nothing when it answers again. */
  readonly onTrouble: (trouble: string | undefined) => void;
  readonly now?: () => number;
}

/** Reads the agent only while a page asks, and once for all pages. */
export class Feed {
  private readonly builder = new FabricBuilder();
  private readonly now: () => number;
  private fabric: Fabric | undefined;
  private trouble: string | undefined;
  private pause = PAUSE.shortest;
  private durations: number[] = [];
  private dueAt = -Infinity;
  private pending: Promise<void> | undefined;

  constructor(private readonly options: FeedOptions) {
    this.now = options.now ?? (() => performance.now());
  }

  async snapshot(): Promise<Snapshot> {
    if (this.now() >= this.dueAt) this.pending ??= this.refresh().finally(() => (this.pending = undefined));
    const silence = await Promise.race([
      this.pending?.then(() => undefined),
      delay(TIMEOUT, 'the agent is slow to answer', { ref: false }),
    ]);
    return { trouble: silence ?? this.trouble, period: this.pause, fabric: this.fabric };
  }

  private async refresh(): Promise<void> {
    const startedAt = this.now();
    let trouble: string | undefined;
    try {
      const reading = await this.options.read().finally(() => {
        // A slow failure, as on a view that is too large, lengthens the pause too.
        this.pace(this.now() - startedAt);
      });
      this.fabric = this.builder.build(reading, this.now());
    } catch (error) {
      trouble = messageOf(error);
    }
    this.dueAt = this.now() + this.pause;
    if (trouble !== this.trouble) this.options.onTrouble(trouble);
    this.trouble = trouble;
  }

  /** One slow answer does not lengthen the pause: the agent is probably converging, when the map matters most. */
  private pace(duration: number): void {
    this.durations = [...this.durations.slice(-2), duration];
    const rest = this.durations.length > 1 ? Math.min(...this.durations) * PAUSE_FACTOR : 0;
    this.pause = Math.min(PAUSE.longest, Math.max(PAUSE.shortest, rest));
  }
}
