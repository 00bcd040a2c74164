import { Worker } from 'node:worker_threads';
import type { BfdPath, BfdStatus, BfdTarget, BfdView } from '../../base/bfd.js';
import type { Log } from '../../base/log.js';
import { builtFile } from '../../linux/native.js';
import type { FromWorker, ToWorker } from './messages.js';

/** The main thread's side of BFD. The worker exists only while there are sessions. */
export class Bfd {
  private worker: Worker | undefined;
  private targets: readonly BfdTarget[] = [];
  /** Set while a worker is ending. The next must wait for its ports. */
  private ending: Promise<void> | undefined;
  private closed = false;
  private readonly viewers: ((rows: BfdView[]) => void)[] = [];

  constructor(
    private readonly log: Log,
    private readonly changed: (path: BfdPath, status: BfdStatus) => void,
  ) {}

  /** A session that is no longer wanted says AdminDown. */
  setTargets(targets: readonly BfdTarget[]): void {
    this.targets = this.closed ? [] : targets;
    if (this.ending) return;
    if (this.targets.length > 0) {
      this.worker ??= this.spawn();
      this.post({ type: 'targets', targets });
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
  }

  private spawn(): Worker {
    // The sockets are opened by native code, so Node would warn when they are closed.
    const worker = new Worker(builtFile('agent/bfd/worker.js'), { trackUnmanagedFds: false });
    return worker.on('message', (message: FromWorker) => {
      this.receive(message);
    });
  }

  private async end(worker: Worker): Promise<void> {
    this.post({ type: 'close' });
    await new Promise((resolve) => worker.once('exit', resolve));
    this.worker = this.ending = undefined;
    this.setTargets(this.targets);
  }

  private post(message: ToWorker): void {
    this.worker?.postMessage(message);
  }

  private receive(message: FromWorker): void {
    if (message.type === 'view') this.viewers.shift()?.(message.rows);
    else if (message.type === 'log') this.log[message.level](message.fields, message.message);
    else if (!this.ending) this.changed(message.path, message.status);
  }
}
