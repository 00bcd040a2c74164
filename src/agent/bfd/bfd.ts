import { Worker } from 'node:worker_threads';
import { messageOf } from '../../base/errors.js';
import { builtFile } from '../../base/installation.js';
import type { Log } from '../../base/log.js';
import { isSamePath, type BfdPath, type BfdStatus, type BfdTarget, type BfdView } from '../../model/bfd.js';

/** The delay before a failed worker is restarted doubles with each failure. */
const MIN_RESTART_DELAY = 1000;
const MAX_RESTART_DELAY = 30_000;

/** The main thread's side of BFD. The worker exists only while there are sessions. */
export class Bfd {
  /** Why the last worker failed. The first report of the next worker clears it. */
  fault: string | undefined;
  private worker: Worker | undefined;
  private targets: readonly BfdTarget[] = [];
  /** Set while a worker is ending. The next one must wait until the UDP ports are free. */
  private ending: Promise<void> | undefined;
  private closed = false;
  private restartTimer: NodeJS.Timeout | undefined;
  private restartDelay = MIN_RESTART_DELAY;
  private spawnedAt = 0;
  /** The last status of each session, by interface. It outlives the worker, so a failure is not forgotten. */
  private readonly lastReports = new Map<string, BfdReport>();
  private readonly pendingViews: ((rows: BfdView[]) => void)[] = [];

  constructor(
    private readonly log: Log,
    private readonly changed: (path: BfdPath, status: BfdStatus) => void,
  ) {}

  /** A session that is no longer listed sends AdminDown. */
  setTargets(targets: readonly BfdTarget[]): void {
    this.targets = this.closed ? [] : targets;
    if (this.targets.length === 0) this.fault = undefined;
    for (const [name, { path }] of this.lastReports) if (!this.wants(path)) this.lastReports.delete(name);
    if (this.ending ?? this.restartTimer) return;
    if (this.targets.length > 0) {
      this.worker ??= this.spawn();
      this.post({ type: 'targets', targets, lastReports: [...this.lastReports.values()] });
    } else if (this.worker) {
      this.ending = this.end(this.worker);
    }
  }

  view(): Promise<BfdView[]> {
    if (!this.worker || this.ending) return Promise.resolve([]);
    this.post({ type: 'view' });
    return new Promise((resolve) => this.pendingViews.push(resolve));
  }

  async close(): Promise<void> {
    this.closed = true;
    this.setTargets([]);
    await this.ending;
    clearTimeout(this.restartTimer);
  }

  private spawn(): Worker {
    this.spawnedAt = performance.now();
    // The sockets are opened by native code, so Node would warn when they are closed.
    const worker = new Worker(builtFile('bin/bfd-worker.js'), { trackUnmanagedFds: false });
    worker.on('message', (message: FromWorker) => {
      this.receive(message);
    });
    worker.on('error', (error) => {
      this.failed(error);
    });
    return worker.once('exit', (code) => {
      this.exited(code);
    });
  }

  private async end(worker: Worker): Promise<void> {
    this.post({ type: 'close' });
    await new Promise((resolve) => worker.once('exit', resolve));
  }

  private failed(error: unknown): void {
    this.fault = messageOf(error);
    this.log.error({ err: error }, 'the BFD thread has failed; links go without BFD until it is replaced');
  }

  private exited(code: number): void {
    const wasAsked = this.ending !== undefined;
    this.worker = this.ending = undefined;
    for (const resolve of this.pendingViews.splice(0)) resolve([]);
    if (wasAsked) {
      this.setTargets(this.targets);
      return;
    }
    if (this.fault === undefined) this.failed(new Error(`it ended with code ${code}`));
    if (performance.now() - this.spawnedAt > MAX_RESTART_DELAY) this.restartDelay = MIN_RESTART_DELAY;
    this.restartTimer = setTimeout(() => {
      this.restartTimer = undefined;
      this.setTargets(this.targets);
    }, this.restartDelay).unref();
    this.restartDelay = Math.min(this.restartDelay * 2, MAX_RESTART_DELAY);
    // A local fault is not a path failure (RFC 5882 §3.2), so it neither fails a link nor clears a failure.
    for (const { path, status } of [...this.lastReports.values()])
      if (status.state !== 'down') this.report({ path, status: { ...status, state: 'down' } });
  }

  private wants(path: BfdPath): boolean {
    return this.targets.some((target) => isSamePath(path, target));
  }

  private report({ path, status }: BfdReport): void {
    if (this.wants(path)) this.lastReports.set(path.interface, { path, status });
    this.changed(path, status);
  }

  private post(message: ToWorker): void {
    this.worker?.postMessage(message);
  }

  private receive(message: FromWorker): void {
    if (message.type === 'view') this.pendingViews.shift()?.(message.rows);
    else if (message.type === 'log') this.log[message.level](message.fields, message.message);
    else if (message.type === 'fault') this.failed(message.error);
    else if (!this.ending) {
      this.fault = undefined;
      this.report(message);
    }
  }
}

export interface BfdReport {
  readonly path: BfdPath;
  readonly status: BfdStatus;
}

export type ToWorker =
  /** `lastReports` has the last status of each session, which may come from an earlier worker. */
  | {
      readonly type: 'targets';
      readonly targets: readonly BfdTarget[];
      readonly lastReports: readonly BfdReport[];
    }
  | { readonly type: 'view' }
  /** The worker ends once its sessions have sent AdminDown. */
  | { readonly type: 'close' };

export type FromWorker =
  | ({ readonly type: 'status' } & BfdReport)
  | { readonly type: 'view'; readonly rows: BfdView[] }
  /** The worker has failed, and ends once its sessions have sent AdminDown. */
  | { readonly type: 'fault'; readonly error: unknown }
  | { readonly type: 'log'; readonly level: keyof Log; readonly fields: object; readonly message: string };
