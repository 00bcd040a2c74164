/** Reads the frames that a device sends. */
import { addressFromBytes, IP_FAMILIES, type Address } from '../../base/ip.js';
import { ETHERNET_HEADER_SIZE, ETHERTYPE, IPV6_HEADER_SIZE, PROTOCOL, type Layer } from './packet.js';

const NO_NEXT_HEADER = 59;
const ICMP_HEADER_SIZE = 8;
const FIRST_INFORMATIONAL_TYPE = 128;

export interface Icmpv6 {
  readonly source: Address;
  readonly destination: Address;
  readonly type: number;
  /** The ICMPv6 message, starting at its type. */
  readonly message: Buffer;
}

function macAt(bytes: Buffer, offset: number): string {
  return bytes.toString('hex', offset, offset + 6).replace(/..(?!$)/g, '$&:');
}

export function senderOf(frame: Buffer): string {
  return macAt(frame, 6);
}

export function ethertypeOf(frame: Buffer): number {
  return frame.readUInt16BE(ETHERNET_HEADER_SIZE - 2);
}

export function packetOf(frame: Buffer): Layer {
  const family = IP_FAMILIES.find((name) => ETHERTYPE[name] === ethertypeOf(frame));
  return {
    protocol: family ? PROTOCOL[family] : NO_NEXT_HEADER,
    bytes: frame.subarray(ETHERNET_HEADER_SIZE),
  };
}

export function icmpv6Of(frame: Buffer): Icmpv6 | undefined {
  const { protocol, bytes } = packetOf(frame);
  if (protocol !== PROTOCOL.ipv6 || bytes[6] !== PROTOCOL.icmpv6) return undefined;
  const message = bytes.subarray(IPV6_HEADER_SIZE, IPV6_HEADER_SIZE + bytes.readUInt16BE(4));
  if (message.length < ICMP_HEADER_SIZE) return undefined;
  return {
    source: addressFromBytes(bytes.subarray(8, 24)),
    destination: addressFromBytes(bytes.subarray(24, 40)),
    type: message.readUInt8(0),
    message,
  };
}

export function icmpv6ErrorOf(frame: Buffer): Icmpv6 | undefined {
  const icmp = icmpv6Of(frame);
  return icmp && icmp.type < FIRST_INFORMATIONAL_TYPE ? icmp : undefined;
}

/** No test packet is ICMP, so ICMP that holds one is quoting it: an error or a redirect. */
export function isForwarded(frame: Buffer): boolean {
  const { protocol, bytes } = packetOf(frame);
  return protocol === PROTOCOL.ipv4 ? bytes[9] !== PROTOCOL.icmp : icmpv6Of(frame) === undefined;
}

const EXTENSIONS = [PROTOCOL.hopByHop, PROTOCOL.routing, PROTOCOL.destinationOptions];

export interface Header {
  readonly protocol: number;
  readonly offset: number;
  readonly size: number;
  /** The offset of the Next Header field that names it. */
  readonly namedAt: number;
}

/** What follows an IPv6 header. An extension header that the packet cuts short counts as the upper layer. */
export function headerChain(packet: Buffer): { extensions: Header[]; upper: Header } {
  const extensions: Header[] = [];
  let namedAt = 6;
  let offset = IPV6_HEADER_SIZE;
  for (;;) {
    const protocol = packet.readUInt8(namedAt);
    const size = 8 * ((packet[offset + 1] ?? 0) + 1);
    if (!EXTENSIONS.includes(protocol) || offset + size > packet.length) {
      return { extensions, upper: { protocol, offset, size: packet.length - offset, namedAt } };
    }
    extensions.push({ protocol, offset, size, namedAt });
    namedAt = offset;
    offset += size;
  }
}
