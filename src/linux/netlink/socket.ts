import { readdirSync } from 'node:fs';
import koffi from 'koffi';
// The package's index also loads its tables for rtnetlink, nl80211 and WireGuard, which slows every start.
import { Protocol } from 'netlink/dist/constants.js';
import { RawNetlinkSocket } from 'netlink/dist/raw.js';
import { splitMessages, type Message } from './message.js';
import { INSTRUCTION_SIZE } from './socket-filter.js';

const SOL_SOCKET = 1;
const SO_ATTACH_FILTER = 26;
const SO_RCVBUFFORCE = 33;
const SO_PROTOCOL = 38;
const SO_MEMINFO = 55;
const SK_MEMINFO_DROPS = 8;
const AF_NETLINK = 16;
const SOL_NETLINK = 270;
const NETLINK_NO_ENOBUFS = 5;
const NETLINK_CAP_ACK = 10;
const NETLINK_EXT_ACK = 11;
const NETLINK_GET_STRICT_CHK = 12;
const SOCKADDR_NL_SIZE = 12;
const KERNEL_PORT = 0;
const RECEIVE_BUFFER_SIZE = 1 << 20;

/** The kernel works through a batch inside the system call, so one of this many bytes is sent from another thread. */
const LARGE_BATCH = 8 << 10;

const PROTOCOLS = { route: Protocol.ROUTE, generic: Protocol.GENERIC, netfilter: Protocol.NETFILTER };
export type NetlinkProtocol = keyof typeof PROTOCOLS;

const libc = koffi.load('libc.so.6');
const getsockname = libc.func('int getsockname(int fd, void *address, void *length)') as (
  fd: number,
  address: Buffer,
  length: Uint32Array,
) => number;
const setsockopt = libc.func('int setsockopt(int fd, int level, int name, void *value, int length)') as (
  fd: number,
  level: number,
  name: number,
  value: Int32Array | BigUint64Array,
  length: number,
) => number;
const getsockopt = libc.func('int getsockopt(int fd, int level, int name, void *value, void *length)') as (
  fd: number,
  level: number,
  name: number,
  value: Uint32Array,
  length: Uint32Array,
) => number;

const send = libc.func('long send(int fd, void *bytes, size_t length, int flags)');

const routePorts = new Map<NetlinkSocket, number>();

/** The ports of this process's open rtnetlink sockets. */
export function ownPorts(): number[] {
  return [...routePorts.values()];
}

function setOption(fd: number, level: number, name: number, value: number): boolean {
  return setsockopt(fd, level, name, Int32Array.of(value), 4) === 0;
}

function protocolOf(fd: number): number | undefined {
  const value = new Uint32Array(1);
  return getsockopt(fd, SOL_SOCKET, SO_PROTOCOL, value, Uint32Array.of(4)) === 0 ? value[0] : undefined;
}

/** The package hides its descriptor, and lacks the options that we need. A socket's port gives it away. */
function descriptorOf(socket: RawNetlinkSocket, protocol: number): number {
  const { port } = socket.address();
  const address = Buffer.alloc(SOCKADDR_NL_SIZE);
  for (const fd of readdirSync('/proc/self/fd').map(Number)) {
    if (getsockname(fd, address, Uint32Array.of(address.length)) !== 0) continue;
    const hasPort = address.readUInt16LE(0) === AF_NETLINK && address.readUInt32LE(4) === port;
    if (hasPort && protocolOf(fd) === protocol) return fd;
  }
  throw new Error('the netlink socket is missing from /proc/self/fd');
}

/** A netlink socket whose errors carry the kernel's own words, and whose dumps the kernel filters. */
export class NetlinkSocket {
  private readonly socket: RawNetlinkSocket;
  private readonly fd: number;
  private drops = 0;
  private closed = false;
  /** Settles when no other thread uses the descriptor. */
  private sent: Promise<void> = Promise.resolve();

  /** `onError` is told of lost messages, and of whatever `onMessage` throws. */
  constructor(
    groups: readonly number[],
    private readonly onMessage: (message: Message) => void,
    private readonly onError: (error: unknown) => void,
    protocol: NetlinkProtocol = 'route',
  ) {
    this.socket = new RawNetlinkSocket(PROTOCOLS[protocol]);
    try {
      this.fd = descriptorOf(this.socket, PROTOCOLS[protocol]);
      this.configure();
      for (const group of groups) this.socket.addMembership(group);
    } catch (error) {
      this.socket.close();
      throw error;
    }
    if (protocol === 'route') routePorts.set(this, this.socket.address().port >>> 0);
    this.socket.on('message', (datagram, sender) => {
      if (sender.port === KERNEL_PORT && !this.closed) this.receive(datagram);
    });
    this.socket.on('error', (error) => {
      if (!this.closed) onError(error);
    });
  }

  get receiveBufferSize(): number {
    return this.socket.getRecvBufferSize();
  }

  join(group: number): void {
    this.socket.addMembership(group);
  }

  /** Takes the place of an earlier filter. */
  setFilter(program: Buffer): void {
    // A struct sock_fprog. The copy has memory of its own, which stays where it is.
    const copy = Buffer.allocUnsafeSlow(program.length).fill(program);
    const description = BigUint64Array.of(BigInt(copy.length / INSTRUCTION_SIZE), koffi.address(copy));
    if (setsockopt(this.fd, SOL_SOCKET, SO_ATTACH_FILTER, description, description.byteLength) !== 0)
      throw new Error(`cannot attach a netlink filter of ${copy.length} bytes (errno ${koffi.errno()})`);
  }

  send(messages: Buffer): void {
    if (messages.length < LARGE_BATCH) this.socket.send(messages);
    else this.sent = this.sent.then(() => this.sendAside(messages));
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    routePorts.delete(this);
    // The package's native code may touch a socket again after a callback, so it is never closed inside one.
    void this.sent.then(() =>
      setImmediate(() => {
        this.socket.close();
      }),
    );
  }

  private sendAside(messages: Buffer): Promise<void> {
    return new Promise((resolve) => {
      send.async(this.fd, messages, messages.length, 0, (error: unknown, sent: number) => {
        resolve();
        if (sent === messages.length || this.closed) return;
        this.onError(error ?? new Error(`the kernel refused a netlink batch of ${messages.length} bytes`));
      });
    });
  }

  private configure(): void {
    for (const option of [NETLINK_NO_ENOBUFS, NETLINK_CAP_ACK, NETLINK_EXT_ACK, NETLINK_GET_STRICT_CHK]) {
      if (!setOption(this.fd, SOL_NETLINK, option, 1))
        throw new Error(`this kernel lacks netlink option ${option}`);
    }
    // Only the host's own root may exceed net.core.rmem_max.
    if (!setOption(this.fd, SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER_SIZE)) {
      this.socket.setRecvBufferSize(RECEIVE_BUFFER_SIZE);
    }
  }

  /** Nothing may be thrown back into the package: that aborts the process. */
  private receive(datagram: Buffer): void {
    try {
      if (this.hasOverrun()) throw new Error('the netlink receive buffer overran');
      for (const message of splitMessages(datagram)) this.onMessage(message);
    } catch (error) {
      this.onError(error);
    }
  }

  /**
   * The package aborts the process when a socket signals ENOBUFS, so that signal is off and the socket's drop
   * counter stands in. Only a full buffer drops, so there is always a later read that sees the count.
   */
  private hasOverrun(): boolean {
    const memory = new Uint32Array(SK_MEMINFO_DROPS + 1);
    getsockopt(this.fd, SOL_SOCKET, SO_MEMINFO, memory, Uint32Array.of(memory.byteLength));
    const before = this.drops;
    this.drops = memory[SK_MEMINFO_DROPS] ?? 0;
    return this.drops !== before;
  }
}
