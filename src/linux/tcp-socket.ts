import { closeSync } from 'node:fs';
import { Socket } from 'node:net';
import { hasCode, messageOf } from '../base/errors.js';
import { familyOf, parseAddress, type Address } from '../base/ip.js';
import type { Secret } from '../base/secret.js';
import { checked, nativeFunctions, watchSocket } from './native.js';

const native = nativeFunctions({
  open: 'int sr6_tcp_open(int ipv6)',
  bindInterface: 'int sr6_tcp_bind_interface(int fd, const char *name)',
  bindAddress: 'int sr6_tcp_bind_address(int fd, const char *address)',
  connect: 'int sr6_tcp_connect(int fd, const char *address, int port)',
  connectResult: 'int sr6_tcp_connect_result(int fd)',
  listen: 'int sr6_tcp_listen(int fd, const char *address, int port)',
  setKey: 'int sr6_tcp_set_key(int fd, const char *address, const uint8_t *key, size_t length)',
  setLeastTtl: 'int sr6_tcp_set_least_ttl(int fd, int ipv6, int ttl)',
  synTtl: 'int sr6_tcp_syn_ttl(int fd)',
  accept: 'int sr6_tcp_accept(int listener)',
});

/** A TCP socket without Nagle's delay and with the network-control DSCP (RFC 4594 §3.2). Failures throw. */
export class TcpSocket {
  private unwatch: (() => void) | undefined;

  private constructor(
    private readonly fd: number,
    private readonly ipv6: boolean,
  ) {}

  /** Opens a socket of this address's family. */
  static open(address: Address): TcpSocket {
    const ipv6 = familyOf(address) === 'ipv6';
    return new TcpSocket(checked(native().open(Number(ipv6))), ipv6);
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

  listen(address: Address, port: number): void {
    checked(native().listen(this.fd, address, port));
  }

  /** Sets or removes the TCP-MD5 key of a neighbour, or without one, of all link-local neighbours. */
  setKey(neighbor: Address | undefined, key: Secret | undefined): void {
    const mapped = neighbor && this.ipv6 && familyOf(neighbor) === 'ipv4' ? `::ffff:${neighbor}` : neighbor;
    const bytes = Buffer.from(key?.reveal() ?? '');
    try {
      checked(native().setKey(this.fd, mapped ?? null, bytes, bytes.length));
    } catch (error) {
      throw new Error(`the kernel refuses a TCP-MD5 key: ${messageOf(error)}`, { cause: error });
    }
  }

  setLeastTtl(neighbor: Address, ttl: number): void {
    checked(native().setLeastTtl(this.fd, Number(familyOf(neighbor) === 'ipv6'), ttl));
  }

  /** The TTL of an accepted connection's SYN, or zero if it is unknown. It can be read only once. */
  synTtl(): number {
    return checked(native().synTtl(this.fd));
  }

  /** `waiting` runs for as long as there are connections to accept. */
  watchConnections(waiting: () => void): void {
    this.unwatch = watchSocket(this.fd, 'readable', waiting);
  }

  accept(): TcpSocket | undefined {
    try {
      return new TcpSocket(checked(native().accept(this.fd)), this.ipv6);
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
