/** In SAFI 71 a speaker validates lengths and order, but never content (RFC 9552 §8.2.2). */
import { decodeNlri, MissingNodeError, type Nlri } from '../../../../wire/nlri.js';
import { faultOf, Reader } from '../../../../wire/reader.js';
import { decodeTlvs, MAX_DEPTH, rowOfType, subTlvsOf, type Tlv } from '../../../../wire/tlv.js';
import { NO_SEQUENCE, versionOf, type DecodedAttribute } from '../../../lsdb/path.js';

/** The NLRI, or the fault for which it is discarded. One that names no node is opaque. */
export function readNlri(bytes: Buffer): Nlri | string {
  try {
    return decodeNlri(bytes);
  } catch (error) {
    if (error instanceof MissingNodeError) return { kind: 'unknown', nlriType: bytes.readUInt16BE(), bytes };
    return faultOf(error);
  }
}

/** Where a TLV's own fields cannot be read, nothing says where its sub-TLVs start. */
function subTlvBytes(type: number, value: Buffer): Buffer | undefined {
  const row = rowOfType(type);
  if (!row.nests) return undefined;
  const reader = new Reader(value);
  try {
    row.decode(reader);
  } catch (error) {
    faultOf(error);
    return undefined;
  }
  return reader.bytes();
}

/** Throws MalformedError if the lengths of some TLV's sub-TLVs do not add up. */
function checkSubTlvs(tlvs: readonly Tlv[], depth: number): void {
  if (depth === MAX_DEPTH) return;
  for (const item of tlvs) {
    const bytes = item.name === 'malformed' ? subTlvBytes(item.type, item.value) : undefined;
    checkSubTlvs(bytes ? decodeTlvs(bytes) : subTlvsOf(item), depth + 1);
  }
}

/** A malformed attribute is discarded whole, and its NLRI are flooded without it. */
export function readAttribute(
  bytes: Buffer | undefined,
  packed: string | undefined,
  discarded: (fault: string) => void,
): DecodedAttribute {
  try {
    const tlvs = bytes ? decodeTlvs(bytes) : [];
    checkSubTlvs(tlvs, 1);
    return { ...versionOf(packed, tlvs), sequence: NO_SEQUENCE, tlvs };
  } catch (error) {
    discarded(faultOf(error));
    return { ...versionOf(undefined, []), tlvs: [] };
  }
}
