/** A row of the TLV table, and the text formats that several TLVs share. */
import type { Codec } from '../codec.js';

/** All that sr6 knows about one TLV. Its name is its key in the table. */
export interface Row<T> extends Codec<T> {
  readonly type: number;
  readonly title: string;
  /** Sub-TLVs follow the fields. They appear in the value as `subTlvs`. */
  readonly nests?: true;
  /** One line for people, safe to print. */
  format(value: T): string;
  /** What stands for the value in JSON, where that is not the value itself. */
  json?(value: T): unknown;
}

export function row<T>(
  type: number,
  title: string,
  codec: Codec<T>,
  format: (value: T) => string = String,
): Row<T> {
  return { type, title, ...codec, format };
}

export function nesting<T extends object>(
  type: number,
  title: string,
  fields: Codec<T>,
  format: (value: T) => string,
): Row<T> & { nests: true } {
  return { ...row(type, title, fields, format), nests: true };
}

export function hex(value: number, digits = 2): string {
  return `0x${value.toString(16).padStart(digits, '0')}`;
}

export function hexBytes(bytes: Buffer): string {
  return bytes.length === 0 ? 'empty' : `0x${bytes.toString('hex')}`;
}

export function commas(items: readonly (string | number | bigint)[]): string {
  return items.length === 0 ? 'none' : items.join(', ');
}

/** Names the bits that are set, and gives those without a name in hex. */
export function flagNames(names: Readonly<Record<string, number>>): (flags: number) => string {
  return (flags) => {
    const set = Object.entries(names).filter(([, mask]) => (flags & mask) !== 0);
    const unnamed = set.reduce((rest, [, mask]) => rest & ~mask, flags);
    const words = [...set.map(([name]) => name), ...(unnamed === 0 ? [] : [hex(unnamed)])];
    return words.length === 0 ? 'none' : words.join('+');
  };
}

export function named(names: Readonly<Record<number, string>>): (value: number) => string {
  return (value) => (names[value] === undefined ? String(value) : `${names[value]} (${value})`);
}

const BITS = Array.from({ length: 32 }, (_, bit) => bit);

/** Colour 0 is the least significant bit of the first word (RFC 7308 §2.1). */
export function colorsOfMask(words: readonly number[]): number[] {
  return words.flatMap((word, at) => BITS.filter((bit) => (word >>> bit) & 1).map((bit) => at * 32 + bit));
}

/** Uses the fewest words that hold the colours. */
export function maskOfColors(colors: readonly number[]): number[] {
  const words = Array<number>(Math.ceil((Math.max(-1, ...colors) + 1) / 32)).fill(0);
  for (const color of colors) words[color >> 5] = ((words[color >> 5] ?? 0) | (1 << (color % 32))) >>> 0;
  return words;
}

export function adminGroups(words: readonly number[]): string {
  return commas(colorsOfMask(words));
}

/** An OSPF router id or IS-IS system id, alone or as a pseudonode (RFC 9552 §5.2.1.4). */
export function igpRouterId(id: Buffer): string {
  if (id.length === 4) return id.join('.');
  if (id.length === 8) return `${id.subarray(0, 4).join('.')}:${id.subarray(4).join('.')}`;
  if (id.length === 6 || id.length === 7) return id.toString('hex').replace(/(.{4})(?=.)/g, '$1.');
  return hexBytes(id);
}
