/** Builds packets, outermost layer first: `frame(ipv6({ dst }, srh({ segments, left }, udp())))`. */
import { addressToBytes, type Address } from '../../base/ip.js';

export interface Layer {
  /** The IP protocol number in the preceding header. */
  protocol: number;
  bytes: Buffer;
}

export const PROTOCOL = {
  hopByHop: 0,
  icmp: 1,
  ipv4: 4,
  udp: 17,
  ipv6: 41,
  routing: 43,
  icmpv6: 58,
  destinationOptions: 60,
};
export const ETHERTYPE = { ipv4: 0x0800, arp: 0x0806, ipv6: 0x86dd };
export const ETHERNET_HEADER_SIZE = 14;
export const IPV6_HEADER_SIZE = 40;

function u16(value: number): Buffer {
  return Buffer.of(value >> 8, value & 0xff);
}

function layer(protocol: number, ...parts: Buffer[]): Layer {
  return { protocol, bytes: Buffer.concat(parts) };
}

/** The Internet checksum (RFC 1071). It is 0 over bytes that include their correct checksum. */
export function checksum(bytes: Buffer): number {
  const sum = bytes.reduce((total, byte, index) => total + (index % 2 === 0 ? byte << 8 : byte), 0);
  return sum === 0 ? 0xffff : (0xffff - (sum % 0xffff)) % 0xffff;
}

/** Covers a message and its pseudo-header, whose sum is the same in IPv4 and IPv6 (RFC 8200 §8.1). */
export function upperLayerChecksum(src: Address, dst: Address, { protocol, bytes }: Layer): number {
  return checksum(
    Buffer.concat([addressToBytes(src), addressToBytes(dst), u16(protocol), u16(bytes.length), bytes]),
  );
}

/** Fills in the checksum of UDP or ICMPv6. `dst` is the final destination. */
export function withChecksum(src: Address, dst: Address, message: Layer): Layer {
  const bytes = Buffer.from(message.bytes);
  bytes.writeUInt16BE(
    upperLayerChecksum(src, dst, message) || 0xffff,
    message.protocol === PROTOCOL.udp ? 6 : 2,
  );
  return { ...message, bytes };
}

/** Takes the data or its size. It has no checksum, which no router reads. */
export function udp(content: number | Buffer = 16): Layer {
  const data =
    typeof content === 'number'
      ? Buffer.from(Array.from({ length: content }, (_, index) => index & 0xff))
      : content;
  return layer(PROTOCOL.udp, u16(4000), u16(5000), u16(8 + data.length), u16(0), data);
}

export function ipv4({ src = '192.0.2.1', dst = '198.51.100.1', ttl = 64, tos = 0 }, payload: Layer): Layer {
  const header = Buffer.concat([
    Buffer.of(0x45, tos),
    u16(20 + payload.bytes.length),
    Buffer.of(0, 1, 0x40, 0, ttl, payload.protocol, 0, 0),
    addressToBytes(src),
    addressToBytes(dst),
  ]);
  header.writeUInt16BE(checksum(header), 10);
  return layer(PROTOCOL.ipv4, header, payload.bytes);
}

export function ipv6(
  { src = '2001:db8:1::1', dst = '2001:db8:2::1', hopLimit = 64, trafficClass = 0, flowLabel = 0 },
  payload: Layer,
): Layer {
  const first = Buffer.alloc(4);
  first.writeUInt32BE((6 << 28) | (trafficClass << 20) | flowLabel);
  const rest = [u16(payload.bytes.length), Buffer.of(payload.protocol, hopLimit)];
  return layer(PROTOCOL.ipv6, first, ...rest, addressToBytes(src), addressToBytes(dst), payload.bytes);
}

export interface SrhFields {
  /** In the order in which they are visited. */
  segments: string[];
  left: number;
  lastEntry?: number;
  routingType?: number;
  /** A multiple of 8 bytes. */
  tlvs?: Buffer;
  tag?: number;
}

export function srh(fields: SrhFields, payload: Layer): Layer {
  const { segments, left, lastEntry = segments.length - 1, routingType = 4, tlvs = Buffer.alloc(0) } = fields;
  const body = Buffer.concat([...segments.toReversed().map(addressToBytes), tlvs]);
  const fixed = Buffer.of(payload.protocol, body.length / 8, routingType, left, lastEntry, 0);
  return layer(PROTOCOL.routing, fixed, u16(fields.tag ?? 0), body, payload.bytes);
}

/** An extension header that holds only padding. */
export function options(kind: 'hopByHop' | 'destinationOptions', payload: Layer): Layer {
  return layer(PROTOCOL[kind], Buffer.of(payload.protocol, 0, 1, 4, 0, 0, 0, 0), payload.bytes);
}

/** The default destination is the loopback's address, on which BPF_PROG_TEST_RUN receives. */
export function frame(packet: Layer, { dst = '00:00:00:00:00:00', src = '02:00:00:00:00:99' } = {}): Buffer {
  const addresses = Buffer.from((dst + src).replaceAll(':', ''), 'hex');
  return Buffer.concat([
    addresses,
    u16(packet.protocol === PROTOCOL.ipv4 ? ETHERTYPE.ipv4 : ETHERTYPE.ipv6),
    packet.bytes,
  ]);
}
