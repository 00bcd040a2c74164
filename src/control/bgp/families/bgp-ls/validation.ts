/** RFC 9552 §8.2.2: on SAFI 71 a speaker judges lengths and order, and never content. */
import type { Log } from '../../../../base/log.js';
import { decodeNlri, MissingNodeError, type Nlri } from '../../../../wire/nlri.js';
import { faultOf, Reader } from '../../../../wire/reader.js';
import { decodeTlvs, MAX_DEPTH, rowOfType, subTlvsOf, type Tlv } from '../../../../wire/tlv.js';
import { NO_SEQUENCE, packBytes, versionOf, type Version } from '../../../lsdb/path.js';
import { originatorOf } from '../../../lsdb/validation.js';
import type { Inspection } from '../flooding/flood-receiver.js';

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

/** A faulty attribute is discarded whole, and its NLRI travel on without it. */
function readAttribute(bytes: Buffer | undefined, discarded: (fault: string) => void): Version {
  try {
    const tlvs = bytes ? decodeTlvs(bytes) : [];
    checkSubTlvs(tlvs, 1);
    return { ...versionOf(bytes && packBytes(bytes), tlvs), sequence: NO_SEQUENCE };
  } catch (error) {
    discarded(faultOf(error));
    return versionOf(undefined, []);
  }
}

export function linkStateInspection(log: Log): Inspection {
  return (linkState, _attribute, { remoteAddress: neighbor }) => {
    let version: Version | undefined;
    return (_key, bytes) => {
      const nlri = readNlri(bytes);
      if (typeof nlri === 'string') return nlri;
      version ??= readAttribute(linkState, (fault) => {
        log.warn({ neighbor, fault }, 'malformed BGP-LS Attribute discarded');
      });
      return { originator: originatorOf(nlri), version };
    };
  };
}
