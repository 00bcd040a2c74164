/** AS_PATH (RFC 4271 §4.3, RFC 5065 §3), and its passage through speakers of 2-octet numbers (RFC 6793). */
import { MalformedError, type Reader } from './reader.js';

/** In the order of their codes, from 1. */
const SEGMENT_TYPES = ['set', 'sequence', 'confed-sequence', 'confed-set'] as const;
export const MAX_SEGMENT_LENGTH = 255;
/** Stands in for a 4-octet AS number, and belongs to no AS (RFC 6793 §9). */
export const AS_TRANS = 23456;

export interface AsPathSegment {
  readonly type: (typeof SEGMENT_TYPES)[number];
  readonly asns: readonly number[];
}
export type AsPath = readonly AsPathSegment[];

export function twoOctetAs(asn: number): number {
  return asn > 0xffff ? AS_TRANS : asn;
}

export function decodeAsPath(reader: Reader, fourOctetAs: boolean): AsPath {
  const path: AsPathSegment[] = [];
  while (reader.remaining > 0) {
    const code = reader.uint(1);
    const type = SEGMENT_TYPES[code - 1];
    if (type === undefined) throw new MalformedError(`segment type ${code} is unknown`);
    const count = reader.uint(1, 'a segment length');
    if (count === 0) throw new MalformedError('a segment is empty');
    const asns: number[] = [];
    while (asns.length < count) asns.push(reader.uint(fourOctetAs ? 4 : 2, 'an AS number'));
    if (asns.includes(0)) throw new MalformedError('AS 0 is reserved (RFC 7607)');
    path.push({ type, asns });
  }
  return path;
}

/** Splits a segment that is too long for its length octet, and leaves out an empty one. */
export function encodeAsPath(path: AsPath, fourOctetAs: boolean): Buffer {
  const width = fourOctetAs ? 4 : 2;
  const segments: Buffer[] = [];
  for (const { type, asns } of path) {
    for (let start = 0; start < asns.length; start += MAX_SEGMENT_LENGTH) {
      const run = asns.slice(start, start + MAX_SEGMENT_LENGTH);
      const bytes = Buffer.allocUnsafe(2 + run.length * width);
      bytes[0] = SEGMENT_TYPES.indexOf(type) + 1;
      bytes[1] = run.length;
      run.forEach((asn, at) => bytes.writeUIntBE(fourOctetAs ? asn : twoOctetAs(asn), 2 + at * width, width));
      segments.push(bytes);
    }
  }
  return Buffer.concat(segments);
}

/** Whether the path's 4-octet form fits one attribute. One that came with 2-octet numbers may not. */
export function fitsAttribute(path: AsPath): boolean {
  const size = ({ asns }: AsPathSegment): number =>
    2 * Math.ceil(asns.length / MAX_SEGMENT_LENGTH) + 4 * asns.length;
  return path.reduce((sum, segment) => sum + size(segment), 0) <= 0xffff;
}

function hops({ type, asns }: AsPathSegment): number {
  if (type === 'sequence') return asns.length;
  return type === 'set' ? 1 : 0;
}

/** RFC 4271 §9.1.2.2, RFC 5065 §5.3. */
export function asPathLength(path: AsPath): number {
  return path.reduce((sum, segment) => sum + hops(segment), 0);
}

export function outsideConfederation(path: AsPath): AsPath {
  return path.filter(({ type }) => type === 'sequence' || type === 'set');
}

/** The AS4_PATH to send to a speaker of 2-octet numbers, if one is needed (RFC 6793 §4.2.2). */
export function as4PathOf(path: AsPath): AsPath | undefined {
  const outside = outsideConfederation(path);
  return outside.some(({ asns }) => asns.some((asn) => asn > 0xffff)) ? outside : undefined;
}

/** RFC 6793 §4.2.3: the start of AS_PATH, which old speakers added, and then AS4_PATH. */
export function mergeAs4Path(path: AsPath, as4Path: AsPath): AsPath {
  let missing = asPathLength(path) - asPathLength(as4Path);
  if (missing < 0) return path;
  const start: AsPathSegment[] = [];
  for (const segment of path) {
    if (missing === 0 && hops(segment) > 0) break;
    if (hops(segment) > missing) {
      start.push({ type: segment.type, asns: segment.asns.slice(0, missing) });
      break;
    }
    start.push(segment);
    missing -= hops(segment);
  }
  return [...start, ...outsideConfederation(as4Path)];
}
