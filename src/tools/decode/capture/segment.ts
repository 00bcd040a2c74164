/** Finds the TCP segment in a captured frame. */
import { addressFromBytes, type SocketAddress } from '../../../base/ip.js';
import { faultOf, Reader } from '../../../wire/reader.js';

export interface Segment {
  readonly from: SocketAddress;
  readonly to: SocketAddress;
  readonly sequence: number;
  readonly acknowledged: number | undefined;
  readonly isSyn: boolean;
  readonly payload: Buffer;
  /** How many bytes of the payload the snapshot length cut off. */
  readonly cutOff: number;
}

/** The size of each link type's header, and where its EtherType is (pcap-linktype(7)). */
const LINK_HEADERS = new Map<number, { size: number; etherTypeAt?: number }>([
  [0, { size: 4 }], // BSD loopback
  [1, { size: 14, etherTypeAt: 12 }], // Ethernet
  [101, { size: 0 }], // raw IP
  [108, { size: 4 }], // OpenBSD loopback
  [113, { size: 16, etherTypeAt: 14 }], // Linux cooked
  [228, { size: 0 }], // IPv4
  [229, { size: 0 }], // IPv6
  [276, { size: 20, etherTypeAt: 0 }], // Linux cooked, version 2
]);
const VLAN_TYPES = [0x8100, 0x88a8];
const IP_TYPES = [0x0800, 0x86dd];
const TCP = 6;
const IP_IN_IP = [4, 41];
/** Hop-by-Hop, Routing and Destination Options. */
const EXTENSION_HEADERS = [0, 43, 60];
const IPV4_FRAGMENT_BITS = 0x3fff;
const [SYN, ACK] = [0x02, 0x10];

interface Packet {
  readonly source: Buffer;
  readonly destination: Buffer;
  readonly protocol: number;
  /** The offset in the frame at which the packet ends, whether or not that much was captured. */
  readonly end: number;
}

export function isKnownLinkType(linkType: number): boolean {
  return LINK_HEADERS.has(linkType);
}

/** A length of zero marks a packet that was captured before segmentation offload. */
function readIp(reader: Reader): Packet | undefined {
  const { buffer, position: start } = reader;
  const first = reader.uint(1);
  if (first >> 4 === 4) {
    reader.skip(Math.max(20, 4 * (first & 0xf)) - 1);
    if (buffer.readUInt16BE(start + 6) & IPV4_FRAGMENT_BITS) return undefined;
    return {
      source: buffer.subarray(start + 12, start + 16),
      destination: buffer.subarray(start + 16, start + 20),
      protocol: buffer.readUInt8(start + 9),
      end: start + (buffer.readUInt16BE(start + 2) || buffer.length - start),
    };
  }
  if (first >> 4 !== 6) return undefined;
  reader.skip(7);
  const [source, destination] = [reader.bytes(16), reader.bytes(16)];
  const end = reader.position + (buffer.readUInt16BE(start + 4) || reader.remaining);
  let protocol = buffer.readUInt8(start + 6);
  while (EXTENSION_HEADERS.includes(protocol)) {
    protocol = reader.uint(1);
    reader.skip(8 * reader.uint(1) + 6);
  }
  return { source, destination, protocol, end };
}

function readTcp(reader: Reader, { source, destination, end }: Packet): Segment {
  const start = reader.position;
  const from = { address: addressFromBytes(source), port: reader.uint(2) };
  const to = { address: addressFromBytes(destination), port: reader.uint(2) };
  const [sequence, acknowledged] = [reader.uint(4), reader.uint(4)];
  const payloadStart = start + 4 * (reader.uint(1) >> 4);
  const flags = reader.uint(1);
  const payload = reader.buffer.subarray(payloadStart, end);
  return {
    from,
    to,
    sequence,
    acknowledged: flags & ACK ? acknowledged : undefined,
    isSyn: (flags & SYN) !== 0,
    payload,
    cutOff: Math.max(0, end - payloadStart - payload.length),
  };
}

function readFrame(reader: Reader, linkType: number): Segment | undefined {
  const header = LINK_HEADERS.get(linkType);
  if (!header) return undefined;
  reader.skip(header.size);
  if (header.etherTypeAt !== undefined) {
    let etherType = reader.buffer.readUInt16BE(header.etherTypeAt);
    while (VLAN_TYPES.includes(etherType)) etherType = reader.uint(4) & 0xffff;
    if (!IP_TYPES.includes(etherType)) return undefined;
  }
  let packet = readIp(reader);
  while (packet && IP_IN_IP.includes(packet.protocol)) packet = readIp(reader);
  return packet?.protocol === TCP ? readTcp(reader, packet) : undefined;
}

/** Undefined for any other frame, and for one that is cut off within its headers. */
export function segmentIn(frame: Buffer, linkType: number): Segment | undefined {
  try {
    return readFrame(new Reader(frame), linkType);
  } catch (error) {
    faultOf(error);
    return undefined;
  }
}
