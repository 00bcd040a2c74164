/** BGP-LS NLRI (RFC 9552 §5.2, RFC 9514 §6). */
import type { IpFamily } from '../base/ip.js';
import { u64, u8 } from './codec.js';
import { MalformedError, Reader } from './reader.js';
import { decodeTlvValue, encodeTlv, frameTlv, readTlvLength, type Tlv } from './tlv.js';
import { TLV_TABLE } from './tlvs/table.js';

export { MalformedError };

/** The NLRI's syntax is sound, but it lacks a node descriptor. */
export class MissingNodeError extends MalformedError {}

export const NlriType = { node: 1, link: 2, ipv4Prefix: 3, ipv6Prefix: 4, sid: 6 } as const;

export const ProtocolId = {
  isisLevel1: 1,
  isisLevel2: 2,
  ospfv2: 3,
  direct: 4,
  static: 5,
  ospfv3: 6,
  bgp: 7,
} as const;

export interface KnownNlri {
  readonly kind: 'node' | 'link' | 'prefix' | 'sid';
  readonly nlriType: number;
  readonly protocolId: number;
  readonly identifier: bigint;
  /** What TLV 256 holds. */
  readonly local: readonly Tlv[];
  /** What TLV 257 holds; only a link has it. */
  readonly remote?: readonly Tlv[];
  readonly descriptors: readonly Tlv[];
}

export interface UnknownNlri {
  readonly kind: 'unknown';
  readonly nlriType: number;
  /** The whole NLRI, with its type and length. */
  readonly bytes: Buffer;
}

export type Nlri = KnownNlri | UnknownNlri;

const SHAPES: Readonly<Record<number, { kind: KnownNlri['kind']; family?: IpFamily }>> = {
  [NlriType.node]: { kind: 'node' },
  [NlriType.link]: { kind: 'link' },
  [NlriType.ipv4Prefix]: { kind: 'prefix', family: 'ipv4' },
  [NlriType.ipv6Prefix]: { kind: 'prefix', family: 'ipv6' },
  [NlriType.sid]: { kind: 'sid' },
};

export function kindOfType(nlriType: number): Nlri['kind'] {
  return SHAPES[nlriType]?.kind ?? 'unknown';
}

const LOCAL_NODE = TLV_TABLE.localNode.type;
const REMOTE_NODE = TLV_TABLE.remoteNode.type;
/** Of several, the first counts (draft-li-lsvr-bgp-spf-srv6 §6.1), so their order is left alone. */
const SID_INFORMATION = TLV_TABLE.sidInformation.type;

/** Walks TLVs that must ascend by type, then length, then value (RFC 9552 §5.1): the order of their bytes. */
class OrderedTlvs {
  type = -1;
  repeated = false;
  private start = 0;
  private previousStart = 0;

  constructor(private readonly reader: Reader) {}

  /** The next value. The order of the last one is checked only now, so that its own faults come first. */
  next(): Reader | undefined {
    const { reader, type: previousType } = this;
    if (this.repeated && previousType !== SID_INFORMATION) this.checkValueOrder();
    if (reader.remaining === 0) return undefined;
    this.previousStart = this.start;
    this.start = reader.position;
    this.type = reader.uint(2, 'a TLV type');
    const value = reader.part(readTlvLength(reader, this.type));
    if (this.type < previousType)
      throw new MalformedError(`TLV ${this.type} is out of order: it follows ${previousType}`);
    this.repeated = this.type === previousType;
    return value;
  }

  private checkValueOrder(): void {
    const { buffer, position } = this.reader;
    if (buffer.compare(buffer, this.previousStart, this.start, this.start, position) < 0)
      throw new MalformedError(`the values of TLV ${this.type} are out of order`);
  }
}

function decodeNode(reader: Reader): Tlv[] {
  const tlvs: Tlv[] = [];
  const walk = new OrderedTlvs(reader);
  for (let value = walk.next(); value; value = walk.next()) {
    if (walk.repeated) throw new MalformedError(`node descriptor ${walk.type} is repeated`);
    tlvs.push(decodeTlvValue(walk.type, value));
  }
  return tlvs;
}

/**
 * Takes one whole NLRI, and throws MalformedError for a fault of syntax (RFC 9552 §8.2.2). A descriptor with a
 * bad value is returned as a malformed TLV instead, because its handling depends on the SAFI.
 */
export function decodeNlri(bytes: Buffer): Nlri {
  const header = new Reader(bytes);
  const nlriType = header.uint(2, 'the NLRI type');
  const length = header.uint(2, 'the NLRI length');
  if (length !== header.remaining) {
    throw new MalformedError(`the NLRI has length ${length}, but its value has ${header.remaining} octets`);
  }
  const shape = SHAPES[nlriType];
  if (shape === undefined) return { kind: 'unknown', nlriType, bytes };

  const { kind, family } = shape;
  const reader = new Reader(bytes, family, 4);
  const protocolId = reader.uint(1, 'the Protocol-ID');
  const identifier = bytes.readBigUInt64BE(reader.skip(8, 'the identifier'));
  let local: Tlv[] | undefined;
  let remote: Tlv[] | undefined;
  const descriptors: Tlv[] = [];
  const walk = new OrderedTlvs(reader);
  for (let value = walk.next(); value; value = walk.next()) {
    const { type } = walk;
    if (type !== LOCAL_NODE && (type !== REMOTE_NODE || kind !== 'link'))
      descriptors.push(decodeTlvValue(type, value));
    else if (walk.repeated) throw new MalformedError(`TLV ${type} (node descriptors) is repeated`);
    else if (type === LOCAL_NODE) local = decodeNode(value);
    else remote = decodeNode(value);
  }

  if (local === undefined)
    throw new MissingNodeError(`TLV ${LOCAL_NODE} (local node descriptors) is missing`);
  if (kind === 'link' && remote === undefined) {
    throw new MissingNodeError(`TLV ${REMOTE_NODE} (remote node descriptors) is missing`);
  }
  return { kind, nlriType, protocolId, identifier, local, remote, descriptors };
}

function inOrder(tlvs: Buffer[]): Buffer {
  const isSid = (bytes: Buffer): boolean => bytes.readUInt16BE() === SID_INFORMATION;
  return Buffer.concat(tlvs.sort((a, b) => (isSid(a) && isSid(b) ? 0 : a.compare(b))));
}

/** Sorts the TLVs, so that equal NLRI have equal bytes. */
export function encodeNlri(nlri: Nlri): Buffer {
  if (nlri.kind === 'unknown') return nlri.bytes;
  const tlvs = [frameTlv(LOCAL_NODE, inOrder(nlri.local.map(encodeTlv))), ...nlri.descriptors.map(encodeTlv)];
  if (nlri.remote !== undefined) tlvs.push(frameTlv(REMOTE_NODE, inOrder(nlri.remote.map(encodeTlv))));
  return frameTlv(
    nlri.nlriType,
    Buffer.concat([u8.encode(nlri.protocolId), u64.encode(nlri.identifier), inOrder(tlvs)]),
  );
}
