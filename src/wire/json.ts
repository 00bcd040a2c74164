/** Wire values in a form that JSON.stringify takes. */
import type { Nlri } from './nlri.js';
import { rowOfType, type Tlv } from './tlv.js';

export interface TlvJson {
  readonly type: number;
  readonly name: string;
  readonly value: unknown;
  readonly fault?: string;
}

/** Above this, a reader that holds numbers as doubles would lose digits. */
const LARGEST_NUMBER = 2n ** 53n;

/** Bytes become hex, and a 64-bit integer a number, or a decimal string if it is too large for that. */
export function toJson(value: unknown): unknown {
  if (typeof value === 'bigint') return value > LARGEST_NUMBER ? String(value) : Number(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Buffer.isBuffer(value)) return value.toString('hex');
  if (Array.isArray(value)) return value.map(toJson);
  return Object.fromEntries(
    Object.entries(value).map(([key, field]) => [
      key,
      key === 'subTlvs' ? tlvsToJson(field as Tlv[]) : toJson(field),
    ]),
  );
}

export function tlvsToJson(tlvs: readonly Tlv[]): TlvJson[] {
  return tlvs.map((tlv) => {
    const row = tlv.name === 'unknown' || tlv.name === 'malformed' ? undefined : rowOfType(tlv.type);
    return { ...tlv, value: row?.json === undefined ? toJson(tlv.value) : row.json(tlv.value) };
  });
}

export function nlriToJson(nlri: Nlri): object {
  const { nlriType, kind } = nlri;
  if (nlri.kind === 'unknown') return { nlriType, kind, bytes: toJson(nlri.bytes) };
  return {
    nlriType,
    kind,
    protocolId: nlri.protocolId,
    identifier: toJson(nlri.identifier),
    local: tlvsToJson(nlri.local),
    remote: nlri.remote && tlvsToJson(nlri.remote),
    descriptors: tlvsToJson(nlri.descriptors),
  };
}
