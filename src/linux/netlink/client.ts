import {
  MessageWriter,
  NetlinkError,
  NLM_F,
  NLMSG_DONE,
  NLMSG_ERROR,
  refusalOf,
  type Message,
  type Refusal,
  type Request,
} from './message.js';
import { NetlinkSocket, type NetlinkProtocol } from './socket.js';

/** What one error reply may take from the receive buffer. Even a wholly refused batch must fit. */
const REPLY_COST = 2048;
/** The kernel works through a batch inside the system call, so these bound how long the event loop waits. */
const MAX_BATCH_REQUESTS = 1024;
const MAX_BATCH_BYTES = 64 << 10;
const DUMP_ATTEMPTS = 20;

interface Exchange {
  /** Returns true for the last reply. */
  readonly onReply: (message: Message) => boolean;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

/** Requests to the kernel, in the network namespace where this was made. They run in the order of the calls. */
export class Netlink {
  private readonly socket: NetlinkSocket;
  private readonly batchSize: number;
  private sequence = 1;
  private queue: Promise<unknown> = Promise.resolve();
  private current: Exchange | undefined;
  private closed = false;

  constructor(protocol: NetlinkProtocol = 'route') {
    this.socket = new NetlinkSocket([], this.receive.bind(this), this.fail.bind(this), protocol);
    this.batchSize = Math.min(MAX_BATCH_REQUESTS, this.socket.receiveBufferSize / REPLY_COST);
  }

  /** Modulo 2^32. */
  get requestCount(): number {
    return (this.sequence - 1) >>> 0;
  }

  /** Throws a NetlinkError that reads "cannot ACTION: the kernel's reason". */
  async request(action: string, request: Request): Promise<void> {
    const refusal = (await this.batch([request])).get(0);
    if (refusal) throw new NetlinkError(action, refusal);
  }

  /** Runs all the requests, whichever of them fail. Returns the refusals, by the request's position. */
  batch(requests: readonly Request[]): Promise<Map<number, Refusal>> {
    return this.inTurn(async () => {
      const refusals = new Map<number, Refusal>();
      for (let sent = 0; sent < requests.length;) sent += await this.sendSome(requests, sent, refusals);
      return refusals;
    });
  }

  /** Lists objects, and starts again if they changed meanwhile. `decode` skips one by returning undefined. */
  dump<T>(action: string, request: Request, decode: (body: Buffer) => T | undefined): Promise<T[]> {
    return this.inTurn(async () => {
      for (let attempt = 0; attempt < DUMP_ATTEMPTS; attempt++) {
        const { items, flags } = await this.collect(action, request, NLM_F.DUMP, decode);
        if (!(flags & NLM_F.DUMP_INTR)) return items;
      }
      throw new NetlinkError(action, { code: 'EINTR', reason: 'the list keeps changing (EINTR)' });
    });
  }

  /** Asks for one object. */
  async get<T>(action: string, request: Request, decode: (body: Buffer) => T | undefined): Promise<T> {
    const [item] = (await this.inTurn(() => this.collect(action, request, NLM_F.ACK, decode))).items;
    if (item === undefined) throw new Error(`cannot ${action}: the kernel's answer is empty`);
    return item;
  }

  close(): void {
    this.closed = true;
    this.fail(new Error('the netlink socket is closed'));
    this.socket.close();
  }

  private inTurn<T>(run: () => Promise<T>): Promise<T> {
    const result = this.queue.then(run);
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** Only the last request asks for an acknowledgement: all the errors come before it. Returns how many went. */
  private async sendSome(
    requests: readonly Request[],
    first: number,
    refusals: Map<number, Refusal>,
  ): Promise<number> {
    const firstSequence = this.sequence;
    const writer = new MessageWriter(firstSequence);
    let count = 0;
    for (const request of requests.slice(first, first + this.batchSize)) {
      request(writer);
      count++;
      if (writer.length >= MAX_BATCH_BYTES) break;
    }
    writer.addFlags(NLM_F.ACK);
    this.sequence = (firstSequence + count) >>> 0;
    await this.exchange(writer, (message) => {
      const position = (message.sequence - firstSequence) >>> 0;
      if (message.type !== NLMSG_ERROR || position >= count) return false;
      const refusal = refusalOf(message);
      if (refusal) refusals.set(first + position, refusal);
      return position === count - 1;
    });
    return count;
  }

  private async collect<T>(
    action: string,
    request: Request,
    requestFlags: number,
    decode: (body: Buffer) => T | undefined,
  ): Promise<{ items: T[]; flags: number }> {
    const sequence = this.sequence;
    this.sequence = (sequence + 1) >>> 0;
    const writer = new MessageWriter(sequence);
    request(writer);
    writer.addFlags(requestFlags);
    const items: T[] = [];
    let flags = 0;
    await this.exchange(writer, (message) => {
      if (message.sequence !== sequence) return false;
      flags |= message.flags;
      if (message.type === NLMSG_DONE || message.type === NLMSG_ERROR) {
        const refusal = refusalOf(message);
        if (refusal) throw new NetlinkError(action, refusal);
        return true;
      }
      const item = decode(message.body);
      if (item !== undefined) items.push(item);
      return false;
    });
    return { items, flags };
  }

  private exchange(writer: MessageWriter, onReply: Exchange['onReply']): Promise<void> {
    if (this.closed) return Promise.reject(new Error('the netlink socket is closed'));
    return new Promise((resolve, reject) => {
      this.current = { onReply, resolve, reject };
      this.socket.send(writer.finish());
    });
  }

  private receive(message: Message): void {
    if (!this.current?.onReply(message)) return;
    this.current.resolve();
    this.current = undefined;
  }

  private fail(error: unknown): void {
    this.current?.reject(error);
    this.current = undefined;
  }
}

/** A request to the kernel, with the callbacks that record its outcome. */
export interface Change {
  readonly request: Request;
  readonly onDone: () => void;
  readonly onRefused: (refusal: Refusal) => void;
  /** An error code that counts as success, because the kernel is already in the wanted state. */
  readonly ignoredError?: string;
}

export async function commit(netlink: Netlink, changes: readonly Change[]): Promise<void> {
  if (changes.length === 0) return;
  const refusals = await netlink.batch(changes.map(({ request }) => request));
  changes.forEach((change, position) => {
    const refusal = refusals.get(position);
    if (refusal && refusal.code !== change.ignoredError) change.onRefused(refusal);
    else change.onDone();
  });
}
