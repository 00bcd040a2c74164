import type { Clock } from '../../base/clock.js';
import { isSameData } from '../../base/equal.js';
import { messageOf } from '../../base/errors.js';
import type { SocketAddress } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import { escapeJson } from '../../base/text.js';
import { plainPage, type Page } from '../api/http.js';
import type { Vitals } from '../views/vitals.js';
import { healthOf, outOfService, type Health } from './health.js';
import { listen, type Listener, type Pages } from './listener.js';
import type { Readings } from './metrics.js';

export interface Subject {
  vitals(): Vitals;
  readings(): Promise<Readings>;
}

function healthPage(health: Health): Page {
  const body = Buffer.from(`${escapeJson(JSON.stringify(health))}\n`);
  return { status: health.status === 'failing' ? 503 : 200, type: 'application/json', body };
}

/** Serves the metrics and the health check, wherever the configuration says, or nowhere. */
export class Monitoring {
  subject: Subject | 'starting' | 'stopping' = 'starting';
  private listener: Listener | undefined;
  private pages: Promise<Pages> | undefined;

  constructor(
    private readonly clock: Pick<Clock, 'now'>,
    private readonly log: Log,
  ) {}

  /** Opens, moves or closes the listener. After a UserError it is unchanged. Calls must not overlap. */
  async moveTo(endpoint: SocketAddress | undefined): Promise<void> {
    const before = this.listener?.endpoint;
    if (isSameData(endpoint, before)) return;
    // A wildcard address cannot share its port, not even with a listener of ours.
    if (endpoint?.port === before?.port) this.close();
    try {
      const opened = endpoint && (await this.open(endpoint));
      this.close();
      this.listener = opened;
    } catch (error) {
      if (before && !this.listener) await this.returnTo(before);
      throw error;
    }
  }

  /** Rolls back a move after a refused reload, so a failure is only logged. */
  async returnTo(endpoint: SocketAddress | undefined): Promise<void> {
    await this.moveTo(endpoint).catch((error: unknown) => {
      this.log.error({ reason: messageOf(error) }, 'cannot return the monitoring listener to its address');
    });
  }

  close(): void {
    this.listener?.close();
    this.listener = undefined;
  }

  private async open(endpoint: SocketAddress): Promise<Listener> {
    const listener = await listen(endpoint, await (this.pages ??= this.loadPages()), this.log);
    this.log.info(endpoint, 'serving /metrics and /health');
    return listener;
  }

  private async loadPages(): Promise<Pages> {
    const { CONTENT_TYPE, renderMetrics } = await import('./metrics.js');
    const metrics = this.page(async (subject) => {
      if (typeof subject === 'string') return plainPage(503, `the agent is ${subject}`);
      return {
        status: 200,
        type: CONTENT_TYPE,
        body: Buffer.from(await renderMetrics(await subject.readings())),
      };
    });
    const health = this.page((subject) =>
      healthPage(typeof subject === 'string' ? outOfService(subject) : healthOf(subject.vitals())),
    );
    return new Map([
      ['/metrics', metrics],
      ['/health', health],
    ]);
  }

  private page(render: (subject: Monitoring['subject']) => Page | Promise<Page>): () => Promise<Page> {
    return throttled(async () => {
      try {
        return await render(this.subject);
      } catch (error) {
        this.log.error({ err: error }, 'cannot answer a monitoring request');
        return plainPage(500, 'the agent cannot answer; its log has the reason');
      }
    }, this.clock);
  }
}

/** Caching a result this many times as long as it took keeps the work to a tenth of the time. */
const CACHE_FACTOR = 9;
/** A slow result may only have waited for other work, so it is not cached longer than this. */
const MAX_CACHE_TIME = 5000;

/** Callers share a result while it is computed, and afterwards for a time in proportion to its cost. */
export function throttled<T>(work: () => Promise<T>, clock: Pick<Clock, 'now'>): () => Promise<T> {
  let result: Promise<T> | undefined;
  let expiresAt = -Infinity;
  return () => {
    const started = clock.now();
    if (result && started < expiresAt) return result;
    expiresAt = Infinity;
    return (result = work().finally(() => {
      const ended = clock.now();
      expiresAt = ended + Math.min((ended - started) * CACHE_FACTOR, MAX_CACHE_TIME);
    }));
  };
}
