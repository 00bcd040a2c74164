/** The addresses in test packets, from the benchmarking ranges (RFC 5180 §8, RFC 2544 §C.2.2). */
import { addressToBigInt, ipv6FromBigInt, type Address, type IpFamily, type Prefix } from '../../base/ip.js';

/** The tester's two interfaces. */
export type Side = 'send' | 'receive';

/** What the device must route to each side. */
export const NETWORKS: Record<Side, Record<IpFamily, Prefix>> = {
  send: { ipv6: '2001:2:0:1::/64', ipv4: '198.18.0.0/24' },
  receive: { ipv6: '2001:2:0:2::/64', ipv4: '198.19.0.0/24' },
};

/** The next hops that the tester stands in for. */
export const GATEWAYS: Record<Side, Record<IpFamily, Address>> = {
  send: { ipv6: 'fe80::5236:1', ipv4: '198.18.0.254' },
  receive: { ipv6: 'fe80::5236:2', ipv4: '198.19.0.254' },
};

/** The destinations of inner packets. */
export const HOSTS: Record<Side, Record<IpFamily, Address>> = {
  send: { ipv6: '2001:2:0:1::100', ipv4: '198.18.0.100' },
  receive: { ipv6: '2001:2:0:2::100', ipv4: '198.19.0.100' },
};

export const IPV4_SOURCE = '198.18.0.1';

/** The length of the CSID that follows the device's in a container. */
export const NEXT_CSID_LENGTH = 16;

/** A segment that lies beyond the device, on that side. */
export function segment(side: Side, number: number): Address {
  return `2001:2:0:${side === 'send' ? 1 : 2}::${number.toString(16)}`;
}

/** Each packet has its own source, since devices limit the ICMP errors to each address. */
export function sourceOf(packetId: number): Address {
  return ipv6FromBigInt(addressToBigInt('2001:2:0:1:1::') + BigInt(packetId));
}
