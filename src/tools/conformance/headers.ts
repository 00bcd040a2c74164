import { IPV6_HEADER_SIZE, PROTOCOL } from './packet.js';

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
