import { familyOf, type Address } from './ip.js';

export interface SocketAddress {
  readonly address: Address;
  readonly port: number;
}

/** As in a URL (RFC 5952 §6). */
export function formatSocketAddress({ address, port }: SocketAddress): string {
  return familyOf(address) === 'ipv6' ? `[${address}]:${port}` : `${address}:${port}`;
}
