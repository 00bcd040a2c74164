import { closeSync } from 'node:fs';
import { Socket } from 'node:net';
import { hasCode } from '../base/errors.js';
import { familyOf, parseAddress, type Address } from '../base/ip.js';
import { nativeLibrary } from './native.js';
import { checked, watchSocket } from './socket-call.js';

type Call = (...values: (number | string)[]) => unknown;
type Calls = Record<
  'open' | 'bindInterface' | 'bindAddress' | 'connect' | 'connectResult' | 'listen' | 'accept',
  Call
>;

let bound: Calls | undefined;

function native(): Calls {
  const library = nativeLibrary();
  return (bound ??= {
    open: library.func('int sr6_tcp_open(int ipv6)'),
    bindInterface: library.func('int sr6_tcp_bind_interface(int fd, const char *name)'),
    bindAddress: library.func('int sr6_tcp_bind_address(int fd, const char *address)'),
    connect: library.func('int sr6_tcp_connect(int fd, const char *address, int port)'),
    connectResult: library.func('int sr6_tcp_connect_result(int fd)'),
    listen: library.func('int sr6_tcp_listen(int fd, int port)'),
    accept: library.func('int sr6_tcp_accept(int listener)'),
  });
}

/** A TCP socket without Nagle's delay and with the network-control DSCP (RFC 4594 §3.2). Failures throw. */
export class TcpSocket {
  private unwatch: (() => void) | undefined;

  private constructor(private readonly fd: number) {}

  /** For a neighbour or a listener of this address's family. */
  static open(address: Address): TcpSocket {
    return new TcpSocket(checked(native().open(Number(familyOf(address) === 'ipv6'))));
  }

  bindInterface(name: string): void {
    checked(native().bindInterface(this.fd, name));
  }

  bindAddress(address: Address): void {
    checked(native().bindAddress(this.fd, address));
  }

  /** `settled` runs once, when `checkConnected` has its answer. */
  connect(address: Address, port: number, settled: () => void): void {
    checked(native().connect(this.fd, address, port));
    this.unwatch = watchSocket(this.fd, 'writable', () => {
      this.stopWatching();
      settled();
    });
  }

  checkConnected(): void {
    checked(native().connectResult(this.fd));
  }

  listen(port: number): void {
    checked(native().listen(this.fd, port));
  }

  /** `waiting` runs for as long as there are connections to accept. */
  watchConnections(waiting: () => void): void {
    this.unwatch = watchSocket(this.fd, 'readable', waiting);
  }

  accept(): TcpSocket | undefined {
    try {
      return new TcpSocket(checked(native().accept(this.fd)));
    } catch (error) {
      if (hasCode(error, 'EAGAIN') || hasCode(error, 'ECONNABORTED')) return undefined;
      throw error;
    }
  }

  stopWatching(): void {
    this.unwatch?.();
    this.unwatch = undefined;
  }

  /** The stream takes over the descriptor: destroy it instead of calling `close`. */
  toStream(): Socket {
    return new Socket({ fd: this.fd, readable: true, writable: true });
  }

  close(): void {
    this.stopWatching();
    closeSync(this.fd);
  }
}

/** Reads a socket address as Node spells it: with a zone if link-local, and IPv4 perhaps mapped into IPv6. */
export function parseSocketAddress(text = ''): { address: Address; zone?: string } | undefined {
  const [, host = '', zone] = /^(?:::ffff:(?=\d+\.))?([^%]*)(?:%(.*))?$/.exec(text) ?? [];
  const address = parseAddress(host);
  return address === undefined ? undefined : { address, zone };
}
