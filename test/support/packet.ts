/** Builds packets, outermost layer first: `frame(ipv6({ dst }, srh({ segments, left }, udp())))`. */
import { addressToBytes } from '../../src/base/ip.js';

export interface Layer {
  /** The IP protocol number that announces it. */
  protocol: number;
  bytes: Buffer;
}

const PROTOCOL = { hopByHop: 0, ipv4: 4, udp: 17, ipv6: 41, routing: 43, destinationOptions: 60 };

function u16(value: number) {
  return Buffer.of(value >> 8, value & 0xff);
}

function layer(protocol: number, ...parts: Buffer[]): Layer {
  return { protocol, bytes: Buffer.concat(parts) };
}

function checksum(bytes: Buffer) {
  let sum = 0;
  for (let offset = 0; offset < bytes.length; offset += 2) sum += bytes.readUInt16BE(offset);
  return 0xffff - (sum % 0xffff);
}

/** Without a checksum, which no router reads. */
export function udp(size = 16): Layer {
  const data = Buffer.from(Array.from({ length: size }, (_, index) => index & 0xff));
  return layer(PROTOCOL.udp, u16(4000), u16(5000), u16(8 + size), u16(0), data);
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

interface SrhFields {
  /** In the order in which they are visited. */
  segments: string[];
  left: number;
  lastEntry?: number;
  routingType?: number;
  /** A multiple of 8 bytes. */
  tlvs?: Buffer;
}

export function srh(fields: SrhFields, payload: Layer): Layer {
  const { segments, left, lastEntry = segments.length - 1, routingType = 4, tlvs = Buffer.alloc(0) } = fields;
  const body = Buffer.concat([...segments.toReversed().map(addressToBytes), tlvs]);
  const fixed = Buffer.of(payload.protocol, body.length / 8, routingType, left, lastEntry, 0, 0, 0);
  return layer(PROTOCOL.routing, fixed, body, payload.bytes);
}

/** An extension header that holds only padding. */
export function options(kind: 'hopByHop' | 'destinationOptions', payload: Layer): Layer {
  return layer(PROTOCOL[kind], Buffer.of(payload.protocol, 0, 1, 4, 0, 0, 0, 0), payload.bytes);
}

/** The default destination is the loopback's address, on which BPF_PROG_TEST_RUN receives. */
export function frame(packet: Layer, { dst = '00:00:00:00:00:00', src = '02:00:00:00:00:99' } = {}): Buffer {
  const addresses = Buffer.from((dst + src).replaceAll(':', ''), 'hex');
  return Buffer.concat([addresses, u16(packet.protocol === PROTOCOL.ipv4 ? 0x0800 : 0x86dd), packet.bytes]);
}
