import ipaddr from 'ipaddr.js';
import { formatIpv6, IPV6_SIZE, writeIpv6 } from './ipv6-text.js';

/** An IPv4 or IPv6 address in canonical text (RFC 5952), without a zone: equal addresses are equal strings. */
export type Address = string;

/** A canonical address with its host bits clear, a slash and a length. */
export type Prefix = string;

export type IpFamily = 'ipv4' | 'ipv6';

export const IP_FAMILIES = ['ipv6', 'ipv4'] as const;

export const ADDRESS_BITS: Readonly<Record<IpFamily, number>> = { ipv4: 32, ipv6: 128 };

const UNROUTABLE = ['127.0.0.0/8', '169.254.0.0/16', '::1/128', 'fe80::/10'];

export function familyOf(addressOrPrefix: Address): IpFamily {
  return addressOrPrefix.includes(':') ? 'ipv6' : 'ipv4';
}

/** The canonical form of an address as a person typed it, or undefined if it is none. */
export function parseAddress(text: string): Address | undefined {
  if (ipaddr.IPv4.isValidFourPartDecimal(text)) return ipaddr.IPv4.parse(text).toString();
  if (text.includes('%') || !ipaddr.IPv6.isValid(text)) return undefined;
  return ipaddr.IPv6.parse(text).toRFC5952String();
}

export function addressToBytes(address: Address): Buffer {
  if (familyOf(address) === 'ipv4') return Buffer.from(ipaddr.IPv4.parse(address).toByteArray());
  const bytes = Buffer.allocUnsafe(IPV6_SIZE).fill(0);
  writeIpv6(address, bytes, 0);
  return bytes;
}

/** Takes 4 or 16 bytes. */
export function addressFromBytes(bytes: Uint8Array): Address {
  if (bytes.length !== 4 && bytes.length !== 16)
    throw new RangeError(`an address has 4 or 16 octets, not ${bytes.length}`);
  return bytes.length === IPV6_SIZE ? formatIpv6(bytes, 0) : bytes.join('.');
}

export function addressToBigInt(address: Address): bigint {
  return BigInt(`0x${addressToBytes(address).toString('hex')}`);
}

export function ipv6FromBigInt(value: bigint): Address {
  return addressFromBytes(Buffer.from(value.toString(16).padStart(32, '0'), 'hex'));
}

export function splitPrefix(prefix: Prefix): { address: Address; length: number } {
  const slash = prefix.indexOf('/');
  return { address: prefix.slice(0, slash), length: Number(prefix.slice(slash + 1)) };
}

/** The prefix of that length which holds the address. */
export function prefixOf(address: Address, length: number): Prefix {
  if (familyOf(address) === 'ipv6') return formatIpv6(addressToBytes(address), 0, length);
  const network = addressToBytes(address).map((byte, index) => {
    const kept = Math.min(8, Math.max(0, length - index * 8));
    return byte & (0xff00 >> kept);
  });
  return `${addressFromBytes(network)}/${length}`;
}

export function prefixContains(prefix: Prefix, address: Address): boolean {
  return familyOf(prefix) === familyOf(address) && prefixOf(address, splitPrefix(prefix).length) === prefix;
}

export function isLinkLocal(address: Address): boolean {
  return prefixContains('fe80::/10', address);
}

/** Whether an interface's address is neither loopback nor link-local, so that a remote host can reply to it. */
export function isRoutable(address: Address): boolean {
  return !UNROUTABLE.some((prefix) => prefixContains(prefix, address));
}

/** Numerical order, IPv4 first. */
export function compareAddresses(a: Address, b: Address): number {
  const left = addressToBytes(a);
  const right = addressToBytes(b);
  return left.length - right.length || left.compare(right);
}

export interface SocketAddress {
  readonly address: Address;
  readonly port: number;
}

/** Brackets an IPv6 address, as in a URL (RFC 5952 §6). */
export function formatSocketAddress({ address, port }: SocketAddress): string {
  return familyOf(address) === 'ipv6' ? `[${address}]:${port}` : `${address}:${port}`;
}

/** RFC 4271 §8.2.1. */
export const BGP_PORT = 179;
