import {
  checksum,
  ipv4,
  ipv6,
  options,
  PROTOCOL,
  srh,
  udp,
  withChecksum,
  type Layer,
} from '../../../../support/packet.js';

export const SENDER = '2001:db8:1::1';
export const inner6 = ipv6({}, udp());
export const inner4 = ipv4({}, udp());

export const far = (count: number) => Array.from({ length: count }, (_, index) => `fc00:0:2:${index + 1}::`);
export const withOptions = (payload: Layer) => options('hopByHop', options('destinationOptions', payload));
export const cut = ({ protocol, bytes }: Layer, length: number) => ({
  protocol,
  bytes: bytes.subarray(0, length),
});

type Fields = {
  payload?: Layer;
  src?: string;
  hopLimit?: number;
  lastEntry?: number;
  routingType?: number;
  tlvs?: Buffer;
};

/** A packet on its way through the segments, with `left` of them to go. */
export function along(
  segments: string[],
  left: number,
  { payload = inner6, hopLimit = 64, src = SENDER, ...fields }: Fields = {},
) {
  return ipv6({ src, dst: segments.at(-1 - left), hopLimit }, srh({ segments, left, ...fields }, payload));
}

/** The type, the code, and the MTU, pointer or identifier. */
export type IcmpHeader = [number, number, number];

function message(protocol: number, [type, code, parameter]: IcmpHeader, body: Buffer): Layer {
  const header = Buffer.of(type, code, 0, 0, 0, 0, 0, 0);
  header.writeUInt32BE(parameter, 4);
  return { protocol, bytes: Buffer.concat([header, body]) };
}

export function icmpv6(src: string, dst: string, header: IcmpHeader, body: Buffer) {
  return withChecksum(src, dst, message(PROTOCOL.icmpv6, header, body));
}

export function icmpv4(header: IcmpHeader, body: Buffer) {
  const layer = message(PROTOCOL.icmp, header, body);
  layer.bytes.writeUInt16BE(checksum(layer.bytes), 2);
  return layer;
}

export function icmpv6Error(src: string, header: IcmpHeader, offender: Layer, dst = SENDER) {
  return ipv6({ src, dst }, icmpv6(src, dst, header, offender.bytes.subarray(0, 1280 - 48)));
}

export function icmpv4Error(src: string, header: IcmpHeader, offender: Layer) {
  const packet = ipv4(
    { src, dst: '192.0.2.1', tos: 0xc0 },
    icmpv4(header, offender.bytes.subarray(0, 576 - 28)),
  );
  // It has no Identification.
  packet.bytes.writeUInt16BE(0, 4);
  packet.bytes.writeUInt16BE(0, 10);
  packet.bytes.writeUInt16BE(checksum(packet.bytes.subarray(0, 20)), 10);
  return packet;
}

let packetsFragmented = 1000;

/** Fragment headers with their bytes (RFC 8200 §4.5). */
export function fragmentsOf(
  { protocol, bytes }: Layer,
  size: number,
  identification = packetsFragmented++,
): Layer[] {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) => {
    const [start, end] = [index * size, (index + 1) * size];
    const header = Buffer.of(protocol, 0, 0, 0, 0, 0, 0, 0);
    header.writeUInt16BE((start & ~7) | Number(end < bytes.length), 2);
    header.writeUInt32BE(identification, 4);
    return { protocol: 44, bytes: Buffer.concat([header, bytes.subarray(start, end)]) };
  });
}
