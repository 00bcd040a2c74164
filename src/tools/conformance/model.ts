/** What a SID must do with a packet: the pseudocode of RFC 8986 §4 and RFC 9800 §4.1, with its line numbers. */
import {
  addressFromBytes,
  addressToBigInt,
  addressToBytes,
  IP_FAMILIES,
  ipv6FromBigInt,
  prefixContains,
  type IpFamily,
} from '../../base/ip.js';
import { NETWORKS, type Side } from './addresses.js';
import { headerChain, type Header } from './frames.js';
import { checksum, PROTOCOL, type Layer } from './packet.js';
import { crossConnects, isEndpoint, lowBits, type DeviceSid } from './sids.js';

export interface IcmpError {
  readonly type: number;
  readonly code: number;
  readonly pointer?: number;
}

/** The first of `packets` or `errors` is the literal reading of the RFC, which also allows the others. */
export type Outcome = { readonly rule: string } & (
  | { readonly action: 'forward'; readonly side: Side; readonly packets: readonly [Layer, ...Layer[]] }
  | { readonly action: 'reject'; readonly errors: readonly [IcmpError, ...IcmpError[]] }
  /** Whether an error is sent, and which, is outside the SRv6 RFCs. */
  | { readonly action: 'drop' }
);

const IPV6 = { payloadLength: 4, hopLimit: 7, destination: 24 };
const IPV4 = { ttl: 8, checksum: 10, destination: 16, size: 20 };
const SRH = { hdrExtLen: 1, routingType: 2, segmentsLeft: 3, lastEntry: 4, segments: 8 };
const SRH_ROUTING_TYPE = 4;

const TIME_EXCEEDED = { type: 3, code: 0 };
const PORT_UNREACHABLE = { type: 1, code: 4 };
const erroneousField = (pointer: number): IcmpError => ({ type: 4, code: 0, pointer });
const upperLayerError = (pointer: number): IcmpError => ({ type: 4, code: 4, pointer });

const SECTIONS = {
  End: '4.1',
  'End.X': '4.2',
  'End.DX6': '4.4',
  'End.DX4': '4.5',
  'End.DT6': '4.6',
  'End.DT4': '4.7',
  'End.DT46': '4.8',
};

export function decapsulates({ behavior: { name, flavors } }: DeviceSid, family: IpFamily): boolean {
  const own = family === 'ipv6' ? ['End.DT6', 'End.DX6'] : ['End.DT4', 'End.DX4'];
  return flavors.includes('usd') || name === 'End.DT46' || own.includes(name);
}

/** The IPv6 packet is addressed to the SID. */
export function outcomeOf(sid: DeviceSid, received: Buffer): Outcome {
  const packet = Buffer.from(received);
  const shifted = shiftCsid(sid, packet);
  if (shifted) return shifted;

  const { extensions, upper } = headerChain(packet);
  const routing = extensions.find(({ protocol }) => protocol === PROTOCOL.routing);
  if (!routing || packet[routing.offset + SRH.segmentsLeft] === 0)
    return processUpperLayer(sid, packet, upper, routing);
  if (packet[routing.offset + SRH.routingType] !== SRH_ROUTING_TYPE) {
    return reject('RFC 8200 §4.4', erroneousField(routing.offset + SRH.routingType));
  }
  if (isEndpoint(sid)) return advance(sid, packet, routing);
  return reject(`${sectionOf(sid)} S03`, erroneousField(routing.offset + SRH.segmentsLeft));
}

function shiftCsid(sid: DeviceSid, packet: Buffer): Outcome | undefined {
  if (!sid.format) return undefined;
  const { blockLength, csidLength } = sid.format;
  const destination = addressToBigInt(
    addressFromBytes(packet.subarray(IPV6.destination, IPV6.destination + 16)),
  );
  const argument = lowBits(destination, 128 - blockLength - csidLength);
  if (argument === 0n) return undefined;
  if (packet.readUInt8(IPV6.hopLimit) <= 1) return reject('RFC 9800 §4.1.1 N03', TIME_EXCEEDED);
  const block = destination - lowBits(destination, 128 - blockLength);
  addressToBytes(ipv6FromBigInt(block | (argument << BigInt(csidLength)))).copy(packet, IPV6.destination);
  decrement(packet, IPV6.hopLimit);
  return forward(`RFC 9800 §4.1.${crossConnects(sid) ? 2 : 1} N08`, sid, {
    protocol: PROTOCOL.ipv6,
    bytes: packet,
  });
}

function advance(sid: DeviceSid, packet: Buffer, header: Header): Outcome {
  const srh = packet.subarray(header.offset);
  if (packet.readUInt8(IPV6.hopLimit) <= 1) return reject('RFC 8986 §4.1 S06', TIME_EXCEEDED);
  const maxLastEntry = Math.floor(srh.readUInt8(SRH.hdrExtLen) / 2) - 1;
  const lastEntry = srh.readUInt8(SRH.lastEntry);
  if (lastEntry > maxLastEntry || srh.readUInt8(SRH.segmentsLeft) > lastEntry + 1) {
    return reject('RFC 8986 §4.1 S10', erroneousField(header.offset + SRH.segmentsLeft));
  }
  decrement(packet, IPV6.hopLimit);
  const segmentsLeft = decrement(srh, SRH.segmentsLeft);
  const next = SRH.segments + 16 * segmentsLeft;
  srh.copy(packet, IPV6.destination, next, next + 16);
  if (segmentsLeft === 0 && sid.behavior.flavors.includes('psp')) {
    return forward('RFC 8986 §4.16.1 S14.4', sid, {
      protocol: PROTOCOL.ipv6,
      bytes: without(packet, header),
    });
  }
  return forward(`${sectionOf(sid)} S15`, sid, { protocol: PROTOCOL.ipv6, bytes: packet });
}

function without(packet: Buffer, { offset, size, namedAt }: Header): Buffer {
  const rest = Buffer.concat([packet.subarray(0, offset), packet.subarray(offset + size)]);
  rest.writeUInt8(packet.readUInt8(offset), namedAt);
  rest.writeUInt16BE(packet.readUInt16BE(IPV6.payloadLength) - size, IPV6.payloadLength);
  return rest;
}

function processUpperLayer(sid: DeviceSid, packet: Buffer, upper: Header, srh: Header | undefined): Outcome {
  const family = IP_FAMILIES.find((name) => PROTOCOL[name] === upper.protocol);
  if (family && decapsulates(sid, family)) {
    return decapsulate(sid, { protocol: upper.protocol, bytes: packet.subarray(upper.offset) });
  }
  return reject(
    'RFC 8986 §4.1.1 S04',
    upperLayerError(upper.offset),
    // USP has removed the SRH by now, and the error may quote the packet from before or after that.
    ...(srh && sid.behavior.flavors.includes('usp') ? [upperLayerError(upper.offset - srh.size)] : []),
    // Local configuration may allow UDP (S01).
    ...(upper.protocol === PROTOCOL.udp ? [PORT_UNREACHABLE] : []),
  );
}

function decapsulate(sid: DeviceSid, inner: Layer): Outcome {
  const rule = isEndpoint(sid) ? 'RFC 8986 §4.16.3' : sectionOf(sid);
  const isIpv4 = inner.protocol === PROTOCOL.ipv4;
  const bytes = Buffer.from(inner.bytes);
  if (decrement(bytes, isIpv4 ? IPV4.ttl : IPV6.hopLimit) === 0) {
    return { action: 'drop', rule: isIpv4 ? 'RFC 1812 §5.3.1' : 'RFC 8200 §3' };
  }
  if (isIpv4) {
    bytes.writeUInt16BE(0, IPV4.checksum);
    bytes.writeUInt16BE(checksum(bytes.subarray(0, IPV4.size)), IPV4.checksum);
  }
  // The RFC does not say whether a cross-connect counts as a hop of the inner packet.
  return forward(rule, sid, { ...inner, bytes }, ...(crossConnects(sid) ? [inner] : []));
}

function forward(rule: string, sid: DeviceSid, ...packets: [Layer, ...Layer[]]): Outcome {
  const [{ protocol, bytes }] = packets;
  const [family, offset, size] =
    protocol === PROTOCOL.ipv4
      ? (['ipv4', IPV4.destination, 4] as const)
      : (['ipv6', IPV6.destination, 16] as const);
  const routedBack = prefixContains(
    NETWORKS.send[family],
    addressFromBytes(bytes.subarray(offset, offset + size)),
  );
  return { action: 'forward', rule, side: routedBack && !crossConnects(sid) ? 'send' : 'receive', packets };
}

function reject(rule: string, ...errors: [IcmpError, ...IcmpError[]]): Outcome {
  return { action: 'reject', rule, errors };
}

function sectionOf({ behavior }: DeviceSid): string {
  return `RFC 8986 §${SECTIONS[behavior.name]}`;
}

/** Returns the new value. */
function decrement(bytes: Buffer, offset: number): number {
  const value = bytes.readUInt8(offset) - 1;
  bytes.writeUInt8(value, offset);
  return value;
}
