import * as z from 'zod';
import { duration, integer } from '../values.js';

/** A JavaScript Map holds 2^24 entries at most. */
const count = integer(1, 16_000_000);

export interface LimitsConfig {
  /** From one peer, in each link-state family. */
  readonly nlri: number;
  /** Waiting to go to one peer, in each link-state family. */
  readonly queuedNlri: number;
  /** How long a peer that went over a limit gets no session. */
  readonly pause: number;
}

export const limitsSchema = z
  .strictObject({
    nlri: count.default(4_000_000),
    'queued-nlri': count.default(8_000_000),
    pause: duration.default(60_000),
  })
  .transform(({ nlri, pause, 'queued-nlri': queuedNlri }): LimitsConfig => ({ nlri, queuedNlri, pause }))
  .prefault({});
