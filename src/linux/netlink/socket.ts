/** Netlink sockets (netlink(7)). They use only libc, so that `sr6 doctor` can report a missing native library. */
import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import koffi from 'koffi';
import { checkedLibc, libc, SocketError, watchSocket } from '../native.js';
import { splitMessages, type Message } from './message.js';
import { INSTRUCTION_SIZE } from './socket-filter.js';

const AF_NETLINK = 16;
const SOCK = { RAW: 3, NONBLOCK: 0x800, CLOEXEC: 0x8_0000 };
const SOL_SOCKET = 1;
const SO = { RCVBUF: 8, ATTACH_FILTER: 26, RCVBUFFORCE: 33, MEMINFO: 55 };
const SK_MEMINFO_DROPS = 8;
const SOL_NETLINK = 270;
const NETLINK = { ADD_MEMBERSHIP: 1, NO_ENOBUFS: 5, CAP_ACK: 10, EXT_ACK: 11, GET_STRICT_CHK: 12 };
const MSG = { PEEK: 0x2, TRUNC: 0x20 };
const SOCKADDR_NL = { size: 12, port: 4 };
const RECEIVE_BUFFER_SIZE = 1 << 20;
export const KERNEL_PORT = 0;

/** The kernel processes a batch inside the system call, so a batch of this many bytes is sent from another thread. */
const LARGE_BATCH = 8 << 10;
/** Keeps a long dump, or a flood of notifications, from starving the event loop. */
const DATAGRAMS_PER_TURN = 32;

const PROTOCOLS = { route: 0, netfilter: 12, generic: 16 };
export type NetlinkProtocol = keyof typeof PROTOCOLS;

const socket = libc.func('int socket(int family, int type, int protocol)');
const bind = libc.func('int bind(int fd, void *address, int length)');
const getsockname = libc.func('int getsockname(int fd, void *address, void *length)');
const setsockopt = libc.func('int setsockopt(int fd, int level, int name, void *value, int length)');
const getsockopt = libc.func('int getsockopt(int fd, int level, int name, void *value, void *length)');
const send = libc.func('long send(int fd, void *bytes, size_t length, int flags)');
const recvfrom = libc.func(
  'long recvfrom(int fd, void *bytes, size_t length, int flags, void *address, void *addressLength)',
);

const routePorts = new Map<NetlinkSocket, number>();

/** The ports of this process's open rtnetlink sockets. */
export function ownPorts(): number[] {
  return [...routePorts.values()];
}

/** A netlink socket with extended error messages, and with dumps that the kernel filters. */
export class NetlinkSocket {
  private readonly fd: number;
  private unwatch: () => void;
  private readonly address = Buffer.alloc(SOCKADDR_NL.size);
  private readonly addressLength = Uint32Array.of(SOCKADDR_NL.size);
  private drops = 0;
  private closed = false;
  /** Settles when no other thread uses the descriptor. */
  private sent: Promise<void> = Promise.resolve();

  /** `onError` is told of lost messages, of a failure to send, and of whatever `onMessage` throws. */
  constructor(
    groups: readonly number[],
    private readonly onMessage: (message: Message) => void,
    private readonly onError: (error: unknown) => void,
    protocol: NetlinkProtocol = 'route',
  ) {
    this.fd = checkedLibc(socket(AF_NETLINK, SOCK.RAW | SOCK.NONBLOCK | SOCK.CLOEXEC, PROTOCOLS[protocol]));
    try {
      const port = this.bindToFreePort();
      this.configure();
      for (const group of groups) this.join(group);
      this.unwatch = this.watch();
      if (protocol === 'route') routePorts.set(this, port);
    } catch (error) {
      closeSync(this.fd);
      throw error;
    }
  }

  get receiveBufferSize(): number {
    return this.readOption(SO.RCVBUF, 0);
  }

  join(group: number): void {
    checkedLibc(this.setOption(SOL_NETLINK, NETLINK.ADD_MEMBERSHIP, group));
  }

  /** Replaces the socket's classic BPF filter. */
  setFilter(program: Buffer): void {
    // A struct sock_fprog points to the program, so that is copied to memory which the garbage collector never moves.
    const copy = Buffer.allocUnsafeSlow(program.length).fill(program);
    const description = BigUint64Array.of(BigInt(copy.length / INSTRUCTION_SIZE), koffi.address(copy));
    if (setsockopt(this.fd, SOL_SOCKET, SO.ATTACH_FILTER, description, description.byteLength) !== 0)
      throw new Error(`cannot attach a netlink filter of ${copy.length} bytes (errno ${koffi.errno()})`);
  }

  send(messages: Buffer): void {
    if (messages.length >= LARGE_BATCH) this.sent = this.sent.then(() => this.sendFromThread(messages));
    else if (send(this.fd, messages, messages.length, 0) === -1)
      this.onError(new SocketError(-koffi.errno()));
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    routePorts.delete(this);
    this.unwatch();
    void this.sent.then(() => {
      closeSync(this.fd);
    });
  }

  private sendFromThread(messages: Buffer): Promise<void> {
    return new Promise((resolve) => {
      send.async(this.fd, messages, messages.length, 0, (error: unknown, sent: number) => {
        resolve();
        if (this.closed) return;
        // The kernel has answered by now. Waiting for the poll would cost each batch a turn of the event loop.
        if (sent === messages.length) this.receive(DATAGRAMS_PER_TURN);
        else
          this.onError(error ?? new Error(`the kernel refused a netlink batch of ${messages.length} bytes`));
      });
    });
  }

  private watch(): () => void {
    return watchSocket(this.fd, 'readable', () => {
      this.receive(DATAGRAMS_PER_TURN);
    });
  }

  private bindToFreePort(): number {
    this.address.writeUInt16LE(AF_NETLINK);
    checkedLibc(bind(this.fd, this.address, SOCKADDR_NL.size));
    checkedLibc(getsockname(this.fd, this.address, this.addressLength));
    return this.address.readUInt32LE(SOCKADDR_NL.port);
  }

  private configure(): void {
    for (const option of [NETLINK.NO_ENOBUFS, NETLINK.CAP_ACK, NETLINK.EXT_ACK, NETLINK.GET_STRICT_CHK]) {
      if (this.setOption(SOL_NETLINK, option, 1) !== 0)
        throw new Error(`this kernel lacks netlink option ${option}`);
    }
    // Only root in the initial user namespace may exceed net.core.rmem_max.
    if (this.setOption(SOL_SOCKET, SO.RCVBUFFORCE, RECEIVE_BUFFER_SIZE) !== 0)
      checkedLibc(this.setOption(SOL_SOCKET, SO.RCVBUF, RECEIVE_BUFFER_SIZE));
  }

  private setOption(level: number, name: number, value: number): number {
    return Number(setsockopt(this.fd, level, name, Int32Array.of(value), Int32Array.BYTES_PER_ELEMENT));
  }

  /** Reads one 32-bit word of a socket option. */
  private readOption(name: number, index: number): number {
    const words = new Uint32Array(index + 1);
    getsockopt(this.fd, SOL_SOCKET, name, words, Uint32Array.of(words.byteLength));
    return words[index] ?? 0;
  }

  /**
   * Pending promises run between two datagrams. A reply often leads to the next request, which the kernel answers
   * at once, so a chain of requests does not wait for a turn of a busy event loop at every step.
   */
  private receive(limit: number): void {
    if (this.closed || limit === 0) return;
    try {
      const datagram = this.readDatagram();
      if (!datagram) return;
      if (this.address.readUInt32LE(SOCKADDR_NL.port) === KERNEL_PORT) {
        if (this.hasOverrun()) throw new Error('the netlink receive buffer overran');
        for (const message of splitMessages(datagram)) this.onMessage(message);
      }
    } catch (error) {
      this.onError(error);
    }
    queueMicrotask(() => {
      process.nextTick(() => {
        this.receive(limit - 1);
      });
    });
  }

  /** Returns undefined if none is waiting, and otherwise leaves the sender in `address`. */
  private readDatagram(): Buffer | undefined {
    const size = Number(recvfrom(this.fd, null, 0, MSG.PEEK | MSG.TRUNC, null, null));
    if (size < 0 && koffi.errno() === constants.errno.EAGAIN) return undefined;
    if (size < 0) {
      // libuv stops polling a socket once it has signalled an error.
      const error = new SocketError(-koffi.errno());
      this.unwatch();
      this.unwatch = this.watch();
      throw error;
    }
    const datagram = Buffer.allocUnsafe(size);
    checkedLibc(recvfrom(this.fd, datagram, size, 0, this.address, this.addressLength));
    return datagram;
  }

  /**
   * libuv stops polling a socket that signals ENOBUFS, so that signal is off and the drop counter is read instead.
   * Only a full buffer drops messages, so there is always a later read that sees the new count.
   */
  private hasOverrun(): boolean {
    const before = this.drops;
    this.drops = this.readOption(SO.MEMINFO, SK_MEMINFO_DROPS);
    return this.drops !== before;
  }
}
