/** Lists of BGP-LS TLVs (RFC 9552 §5.1). What each TLV holds is in tlvs/. */
import type { Decoded } from './codec.js';
import { faultOf, MalformedError, octets, Reader } from './reader.js';
import type { Row } from './tlvs/row.js';
import { TLV_TABLE } from './tlvs/table.js';

export { MalformedError };

type Table = typeof TLV_TABLE;
export type TlvName = keyof Table;

interface Nested {
  readonly subTlvs: readonly Tlv[];
}

export type TlvValue<N extends TlvName> = Table[N] extends { nests: true }
  ? Decoded<Table[N]> & Nested
  : Decoded<Table[N]>;

export interface KnownTlv<N extends TlvName> {
  readonly type: number;
  readonly name: N;
  readonly value: TlvValue<N>;
}

export type Tlv =
  | { [N in TlvName]: KnownTlv<N> }[TlvName]
  | { readonly type: number; readonly name: 'unknown'; readonly value: Buffer }
  | { readonly type: number; readonly name: 'malformed'; readonly value: Buffer; readonly fault: string };

/** The deepest in use is 3: a SID structure, in an End.X SID, in a bundle member. */
export const MAX_DEPTH = 5;

/** Every row has every field, so that all share one hidden class in V8 and are fast to read. */
const BY_TYPE = new Map<number, Row<unknown> & { name: string }>(
  Object.entries(TLV_TABLE).map(([name, row]) => [
    row.type,
    { name, nests: undefined, json: undefined, ...row },
  ]),
);

/** For any TLV but an unknown one. */
export function rowOfType(type: number): Row<unknown> {
  const row = BY_TYPE.get(type);
  if (row === undefined) throw new RangeError(`TLV ${type} is not in the table`);
  return row;
}

/** Reads a TLV's length, and checks that the container has that much. */
export function readTlvLength(reader: Reader, type: number): number {
  const length = reader.uint(2, 'a TLV length');
  if (length > reader.remaining) {
    throw new MalformedError(`TLV ${type} has length ${length}, but only ${octets(reader.remaining)} left`);
  }
  return length;
}

/** Takes a reader of the value alone. Never throws for what the value holds. */
export function decodeTlvValue(type: number, reader: Reader, depth = 1): Tlv {
  const row = BY_TYPE.get(type);
  // Outside a prefix NLRI, nothing says which family a prefix is of.
  if (row === undefined || (row.name === 'ipReachability' && reader.family === undefined)) {
    return { type, name: 'unknown', value: reader.bytes() };
  }
  const start = reader.position;
  const length = reader.remaining;
  try {
    const value = row.decode(reader);
    if (row.nests) Object.assign(value as object, { subTlvs: decodeList(reader, depth + 1) });
    reader.expectEnd();
    return { type, name: row.name, value } as Tlv;
  } catch (error) {
    const fault = `TLV ${type} (${row.title}) of length ${length}: ${faultOf(error)}`;
    return { type, name: 'malformed', value: reader.buffer.subarray(start, start + length), fault };
  }
}

function decodeList(reader: Reader, depth: number): Tlv[] {
  const tlvs: Tlv[] = [];
  while (reader.remaining > 0) {
    if (depth > MAX_DEPTH) throw new MalformedError(`TLVs are nested more than ${MAX_DEPTH} deep`);
    const type = reader.uint(2, 'a TLV type');
    tlvs.push(decodeTlvValue(type, reader.part(readTlvLength(reader, type)), depth));
  }
  return tlvs;
}

/** In wire order, with repeats. Throws MalformedError only if the lengths do not add up. */
export function decodeTlvs(bytes: Buffer): Tlv[] {
  return decodeList(new Reader(bytes), 1);
}

export function frameTlv(type: number, value: Buffer): Buffer {
  const bytes = Buffer.allocUnsafe(4 + value.length);
  bytes.writeUInt16BE(type, 0);
  bytes.writeUInt16BE(value.length, 2);
  value.copy(bytes, 4);
  return bytes;
}

export function encodeTlv(item: Tlv): Buffer {
  if (item.name === 'unknown' || item.name === 'malformed') return frameTlv(item.type, item.value);
  const row: Row<unknown> = TLV_TABLE[item.name];
  const fields = row.encode(item.value);
  return frameTlv(row.type, row.nests ? Buffer.concat([fields, encodeTlvs(subTlvsOf(item))]) : fields);
}

/** In the order given. */
export function encodeTlvs(tlvs: readonly Tlv[]): Buffer {
  return Buffer.concat(tlvs.map(encodeTlv));
}

export function tlv<N extends TlvName>(name: N, value: TlvValue<N>): Tlv {
  return { type: TLV_TABLE[name].type, name, value } as Tlv;
}

export function firstTlv<N extends TlvName>(tlvs: readonly Tlv[], name: N): TlvValue<N> | undefined {
  for (const item of tlvs) if (item.name === name) return item.value as TlvValue<N>;
  return undefined;
}

export function allTlvs<N extends TlvName>(tlvs: readonly Tlv[], name: N): TlvValue<N>[] {
  return tlvs.filter((item) => item.name === name).map((item) => item.value as TlvValue<N>);
}

export function subTlvsOf({ value }: Tlv): readonly Tlv[] {
  return typeof value === 'object' && 'subTlvs' in value ? value.subTlvs : [];
}

/** The fault of each malformed TLV, at any depth. */
export function faultsIn(tlvs: readonly Tlv[]): string[] {
  const faults = [];
  for (const item of tlvs) {
    if (item.name === 'malformed') faults.push(item.fault);
    else if (subTlvsOf(item).length > 0) faults.push(...faultsIn(subTlvsOf(item)));
  }
  return faults;
}
