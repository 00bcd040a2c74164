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
