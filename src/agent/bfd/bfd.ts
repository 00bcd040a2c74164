import { Worker } from 'node:worker_threads';
import { messageOf } from '../../base/errors.js';
import { builtFile } from '../../base/installation.js';
import type { Log } from '../../base/log.js';
import { isSamePath, type BfdPath, type BfdStatus, type BfdTarget, type BfdView } from '../../model/bfd.js';

/** The pause before a failed worker is replaced doubles from the first to the longest. */
const FIRST_PAUSE = 1000;
const LONGEST_PAUSE = 30_000;

/** The main thread's side of BFD. The worker exists only while there are sessions. */
export class Bfd {
  /** Why the last worker failed, until its successor reports. */
  fault: string | undefined;
  private worker: Worker | undefined;
  private targets: readonly BfdTarget[] = [];
  /** Set while a worker is ending. The next must wait for its ports. */
  private ending: Promise<void> | undefined;
  private closed = false;
  private pause: NodeJS.Timeout | undefined;
  private pauseLength = FIRST_PAUSE;
  private spawnedAt = 0;
  /** The last word on each session, by interface. It outlives the worker, and so does a failure. */
  private readonly known = new Map<string, Report>();
  private readonly viewers: ((rows: BfdView[]) => void)[] = [];

  constructor(
    private readonly log: Log,
    private readonly changed: (path: BfdPath, status: BfdStatus) => void,
  ) {}

  /** A session that is no longer wanted says AdminDown. */
  setTargets(targets: readonly BfdTarget[]): void {
    this.targets = this.closed ? [] : targets;
    if (this.targets.length === 0) this.fault = undefined;
    for (const [name, { path }] of this.known) if (!this.wants(path)) this.known.delete(name);
    if (this.ending ?? this.pause) return;
    if (this.targets.length > 0) {
      this.worker ??= this.spawn();
      this.post({ type: 'targets', targets, known: [...this.known.values()] });
    } else if (this.worker) {
      this.ending = this.end(this.worker);
    }
  }

  view(): Promise<BfdView[]> {
    if (!this.worker || this.ending) return Promise.resolve([]);
    this.post({ type: 'view' });
    return new Promise((resolve) => this.viewers.push(resolve));
  }

  async close(): Promise<void> {
    this.closed = true;
    this.setTargets([]);
    await this.ending;
    clearTimeout(this.pause);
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
    for (const resolve of this.viewers.splice(0)) resolve([]);
    if (wasAsked) {
      this.setTargets(this.targets);
      return;
    }
    if (this.fault === undefined) this.failed(new Error(`it ended with code ${code}`));
    if (performance.now() - this.spawnedAt > LONGEST_PAUSE) this.pauseLength = FIRST_PAUSE;
    this.pause = setTimeout(() => {
      this.pause = undefined;
      this.setTargets(this.targets);
    }, this.pauseLength).unref();
    this.pauseLength = Math.min(this.pauseLength * 2, LONGEST_PAUSE);
    // Our fault says nothing of the path, so it takes no link down (RFC 5882 §3.2), and lets none back in.
    for (const { path, status } of [...this.known.values()])
      if (status.state !== 'down') this.report({ path, status: { ...status, state: 'down' } });
  }

  private wants(path: BfdPath): boolean {
    return this.targets.some((target) => isSamePath(path, target));
  }

  private report({ path, status }: Report): void {
    if (this.wants(path)) this.known.set(path.interface, { path, status });
    this.changed(path, status);
  }

  private post(message: ToWorker): void {
    this.worker?.postMessage(message);
  }

  private receive(message: FromWorker): void {
    if (message.type === 'view') this.viewers.shift()?.(message.rows);
    else if (message.type === 'log') this.log[message.level](message.fields, message.message);
    else if (message.type === 'fault') this.failed(message.error);
    else if (!this.ending) {
      this.fault = undefined;
      this.report(message);
    }
  }
}

export interface Report {
  readonly path: BfdPath;
  readonly status: BfdStatus;
}

export type ToWorker =
  /** `known` is the last word on each session, which may be an earlier thread's. */
  | { readonly type: 'targets'; readonly targets: readonly BfdTarget[]; readonly known: readonly Report[] }
  | { readonly type: 'view' }
  /** The thread ends once its sessions have said AdminDown. */
  | { readonly type: 'close' };

export type FromWorker =
  | ({ readonly type: 'status' } & Report)
  | { readonly type: 'view'; readonly rows: BfdView[] }
  /** The thread ends once its sessions have said AdminDown. */
  | { readonly type: 'fault'; readonly error: unknown }
  | { readonly type: 'log'; readonly level: keyof Log; readonly fields: object; readonly message: string };
