import type { Address } from '../../../base/ip.js';

export interface ConnectionEvents {
  data(bytes: Buffer): void;
  /** The send buffer has room again. */
  drained(): void;
  closed(reason: string): void;
}

/** A byte stream to a neighbour: TCP in the agent, a queue in the simulation. */
export interface Connection {
  readonly localAddress: Address;
  readonly remoteAddress: Address;
  /** The interface, when the remote address is link-local. */
  readonly interface?: string;
  /** Nothing is delivered before this call, or after `close`. */
  listen(events: ConnectionEvents): void;
  /** Always takes the bytes. False asks the caller to wait for `drained` before it sends more. */
  write(bytes: Buffer): boolean;
  /** Sends what was written, then closes. */
  close(): void;
}

export interface ConnectTarget {
  readonly address: Address;
  /** Set for a session on a link. */
  readonly interface?: string;
  readonly localAddress?: Address;
}

export interface Transport {
  /** Calls `done` once, and later, unless the returned function cancels the attempt first. */
  connect(target: ConnectTarget, done: (result: Connection | Error) => void): () => void;
}
