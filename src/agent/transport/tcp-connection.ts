import type { Socket } from 'node:net';
import { getSystemErrorMap } from 'node:util';
import type { Address } from '../../base/ip.js';
import type { Connection, ConnectionEvents } from '../../control/bgp/session/transport.js';
import { parseSocketAddress } from '../../linux/tcp-socket.js';

/** How long a closing connection waits for the neighbour to take our last bytes and close its side. */
const LINGER = 2000;
/** Above this, the oldest is closed at once, so that refused connections cannot use up our descriptors. */
const MAX_LINGERING = 128;
const lingering = new Set<Socket>();
/** A read this large suggests bulk input, of which Node would otherwise take 32 reads of 64 KiB in a row. */
const LARGE_READ = 16 * 1024;

export class TcpConnection implements Connection {
  private events: ConnectionEvents | undefined;
  private reason = 'closed by the neighbor';

  private constructor(
    private readonly socket: Socket,
    readonly localAddress: Address,
    readonly remoteAddress: Address,
    private readonly zone: string | undefined,
  ) {
    socket.on('error', (error: NodeJS.ErrnoException) => {
      this.reason = getSystemErrorMap().get(error.errno ?? 0)?.[1] ?? error.message;
    });
  }

  /** Undefined if the neighbour has already reset the connection. */
  static wrap(socket: Socket): TcpConnection | undefined {
    const local = parseSocketAddress(socket.localAddress);
    const remote = parseSocketAddress(socket.remoteAddress);
    if (local && remote) return new TcpConnection(socket, local.address, remote.address, remote.zone);
    socket.destroy();
    return undefined;
  }

  get interface(): string | undefined {
    return this.zone;
  }

  listen(events: ConnectionEvents): void {
    this.events = events;
    const closed = (): void => {
      const listener = this.events;
      this.close();
      listener?.closed(this.reason);
    };
    this.socket.on('data', (bytes) => {
      if (bytes.length >= LARGE_READ) {
        // Timers and other peers get their turn before the next read.
        this.socket.pause();
        setImmediate(() => this.socket.resume());
      }
      this.events?.data(bytes);
    });
    this.socket.on('drain', () => this.events?.drained());
    // A neighbour that closes its side without reading ours would hold back 'close' for ever.
    this.socket.once('end', closed).once('close', closed);
    if (this.socket.destroyed) setImmediate(closed);
  }

  /** Closes the socket at once, without a NOTIFICATION. The listener gets `closed` with this reason. */
  abort(reason: string): void {
    if (this.socket.writableEnded) return;
    this.reason = reason;
    this.socket.destroy();
  }

  onceGone(listener: () => void): void {
    this.socket.once('close', listener);
  }

  write(bytes: Buffer): boolean {
    return this.socket.writable && this.socket.write(bytes);
  }

  close(): void {
    this.events = undefined;
    if (this.socket.destroyed || lingering.has(this.socket)) return;
    // Closing with input unread sends a reset, which can overtake our NOTIFICATION. So read on, and discard.
    this.socket.resume().end();
    const timer = setTimeout(() => this.socket.destroy(), LINGER).unref();
    lingering.add(this.socket);
    this.socket.once('close', () => {
      clearTimeout(timer);
      lingering.delete(this.socket);
    });
    for (const oldest of lingering) {
      if (lingering.size <= MAX_LINGERING) break;
      lingering.delete(oldest);
      oldest.destroy();
    }
  }
}
