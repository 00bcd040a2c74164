import { closeSync } from 'node:fs';
import { messageOf } from '../../base/errors.js';
import { builtFile } from '../../base/installation.js';
import { BpfObject, identifyProgram, traceWith, type BpfProgram } from '../../linux/bpf/object.js';
import { u32 } from './layout.js';

/** Counts the frames that an XDP program redirected and the kernel then lost: ebpf/redirect_errors.bpf.c. */
export class RedirectErrors {
  private readonly key: Buffer;
  private readonly tracepoints: number[] = [];
  private object: BpfObject | undefined;
  private failure: string | undefined;

  constructor(watched: BpfProgram) {
    this.key = u32(identifyProgram(watched.fd).id);
  }

  /** Fails, with a warning, if the kernel has no BTF or allows no tracing. Only the first call does anything. */
  start(): void {
    if (this.object || this.failure !== undefined) return;
    try {
      this.object = new BpfObject(builtFile('ebpf/redirect_errors.bpf.o'));
      this.object.map('lost_frames').set(this.key, Buffer.alloc(8));
      for (const name of ['sr6_refused', 'sr6_unsent'])
        this.tracepoints.push(traceWith(this.object.program(name)));
    } catch (error) {
      this.failure = messageOf(error).split('\n', 1).join();
      this.close();
    }
  }

  /** Undefined while nothing is counting. */
  count(): number | undefined {
    const total = this.object?.map('lost_frames').get(this.key);
    return total && Number(total.readBigUInt64LE());
  }

  warnings(): string[] {
    if (this.failure === undefined) return [];
    return [
      `failed XDP redirects go uncounted (${this.failure}); use the tc hook, or a kernel with BTF and tracing`,
    ];
  }

  close(): void {
    for (const fd of this.tracepoints.splice(0)) closeSync(fd);
    this.object?.close();
    this.object = undefined;
  }
}
