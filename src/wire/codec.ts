/** Field layouts, each written once and used in both directions. */
import { type Address, addressFromBytes, addressToBytes, type Prefix, splitPrefix } from '../base/ip.js';
import { formatIpv6, IPV6_SIZE } from '../base/ipv6-text.js';
import { MalformedError, octets, type Reader } from './reader.js';

export interface Codec<T> {
  /** Throws MalformedError. */
  decode(reader: Reader): T;
  /** Throws RangeError for a value that does not fit. */
  encode(value: T): Buffer;
}

export type Decoded<C> = C extends Codec<infer T> ? T : never;

export const EMPTY: Buffer = Buffer.alloc(0);

export function uint(length: number): Codec<number> {
  return {
    decode: (reader) => reader.uint(length),
    encode(value) {
      const bytes = Buffer.allocUnsafe(length);
      bytes.writeUIntBE(value, 0, length);
      return bytes;
    },
  };
}

export const u8 = uint(1);
export const u16 = uint(2);
export const u24 = uint(3);
export const u32 = uint(4);

export const u64: Codec<bigint> = {
  decode: (reader) => reader.buffer.readBigUInt64BE(reader.skip(8)),
  encode(value) {
    const bytes = Buffer.allocUnsafe(8);
    bytes.writeBigUInt64BE(value);
    return bytes;
  },
};

/** All that is left of the container. */
export const opaque: Codec<Buffer> = { decode: (reader) => reader.bytes(), encode: (value) => value };

export function fixedBytes(length: number): Codec<Buffer> {
  return {
    decode: (reader) => reader.bytes(length),
    encode(value) {
      if (value.length !== length) throw new RangeError(`expected ${octets(length)}, not ${value.length}`);
      return value;
    },
  };
}

/** The same bytes, seen as another type. */
export function mapped<A, B>(codec: Codec<A>, from: (value: A) => B, to: (value: B) => A): Codec<B> {
  return { decode: (reader) => from(codec.decode(reader)), encode: (value) => codec.encode(to(value)) };
}

export const ipv6: Codec<Address> = {
  ...mapped(fixedBytes(IPV6_SIZE), addressFromBytes, addressToBytes),
  decode: (reader) => formatIpv6(reader.buffer, reader.skip(IPV6_SIZE)),
};

/** Every NLRI holds router identifiers, so this avoids the general conversion. */
function dotted(value: number): Address {
  return `${value >>> 24}.${(value >>> 16) & 0xff}.${(value >>> 8) & 0xff}.${value & 0xff}`;
}

/** NLRI come in long runs from one router. */
let lastIpv4 = { value: 0, text: dotted(0) };

export const ipv4: Codec<Address> = {
  ...mapped(fixedBytes(4), addressFromBytes, addressToBytes),
  decode(reader) {
    const value = reader.uint(4);
    if (value !== lastIpv4.value) lastIpv4 = { value, text: dotted(value) };
    return lastIpv4.text;
  },
};

/** An address whose family shows in the length of its container. */
export const anyAddress: Codec<Address> = {
  decode: (reader) => (reader.remaining > 4 ? ipv6 : ipv4).decode(reader),
  encode: addressToBytes,
};

/** A length in bits and the octets that hold them (RFC 4271 §4.3), in the reader's family. */
export const prefix: Codec<Prefix> = {
  decode(reader) {
    const most = reader.family === 'ipv4' ? 32 : 128;
    const length = reader.uint(1, 'the prefix length');
    if (length > most) throw new MalformedError(`prefix length ${length} is above ${most}`);
    const size = Math.ceil(length / 8);
    const start = reader.skip(size, 'the prefix');
    if (reader.family !== 'ipv4') return formatIpv6(reader.buffer, start, length);
    const bits = size === 0 ? 0 : reader.buffer.readUIntBE(start, size) << (32 - 8 * size);
    return `${dotted(bits & (-1 << (32 - length)))}/${length}`;
  },
  encode(value) {
    const { address, length } = splitPrefix(value);
    return Buffer.concat([u8.encode(length), addressToBytes(address).subarray(0, Math.ceil(length / 8))]);
  },
};

/** A field followed by reserved octets, which are sent as zero and ignored on receipt. */
export function thenReserved<T>(codec: Codec<T>, length: number): Codec<T> {
  return {
    decode(reader) {
      const value = codec.decode(reader);
      reader.skip(length);
      return value;
    },
    encode: (value) => Buffer.concat([codec.encode(value), Buffer.alloc(length)]),
  };
}

/** Items up to the end of the container. */
export function list<T>(item: Codec<T>, least = 0, most = Infinity): Codec<T[]> {
  return {
    decode(reader) {
      const items: T[] = [];
      while (reader.remaining > 0) items.push(item.decode(reader));
      if (items.length < least) throw new MalformedError(`${items.length} entries, fewer than ${least}`);
      if (items.length > most) throw new MalformedError(`${items.length} entries, more than ${most}`);
      return items;
    },
    encode: (items) => Buffer.concat(items.map((value) => item.encode(value))),
  };
}

/** Fields in the order in which they are written. */
export function struct<T extends object>(fields: { [K in keyof T]: Codec<T[K]> }): Codec<T> {
  const names = Object.keys(fields) as (keyof T)[];
  return {
    decode(reader) {
      const value = {} as T;
      for (const name of names) value[name] = fields[name].decode(reader);
      return value;
    },
    encode: (value) => Buffer.concat(names.map((name) => fields[name].encode(value[name]))),
  };
}

export function decodeWhole<T>(codec: Codec<T>, reader: Reader): T {
  const value = codec.decode(reader);
  reader.expectEnd();
  return value;
}
