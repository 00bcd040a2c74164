/** Capabilities of an OPEN (RFC 5492). */
import { decodeWhole, list, mapped, struct, u16, u32, u8, type Codec, type Decoded } from './codec.js';
import { afiReservedSafi, afiSafi, afiWideSafi } from './family.js';
import { faultOf, MalformedError, Reader } from './reader.js';

/** RFC 4724 §3: the flags and the time share 16 bits. */
const gracefulRestart = mapped(
  struct({ word: u16, families: list(struct({ family: afiSafi, flags: u8 })) }),
  ({ word, families }) => ({ flags: word >> 12, restartTime: word & 0xfff, families }),
  ({ flags, restartTime, families }) => ({ word: (flags << 12) | restartTime, families }),
);

const CAPABILITIES = {
  multiprotocol: { code: 1, codec: struct({ family: afiReservedSafi }) },
  'route-refresh': { code: 2, codec: struct<object>({}) },
  'extended-next-hop': {
    code: 5,
    codec: struct({ entries: list(struct({ family: afiWideSafi, nextHopAfi: u16 })) }),
  },
  'extended-message': { code: 6, codec: struct<object>({}) },
  'graceful-restart': { code: 64, codec: gracefulRestart },
  'four-octet-as': { code: 65, codec: struct({ asn: u32 }) },
};
type Rows = typeof CAPABILITIES;
const TYPES = Object.keys(CAPABILITIES) as (keyof Rows)[];

/** The code is for experiments (RFC 8810), so a tag tells sr6's use of it from any other. */
const LINK_IDENTIFIER_CODE = 249;
const LINK_IDENTIFIER_TAG = Buffer.from('sr6\x01', 'latin1');

export type Capability =
  | { [T in keyof Rows]: { type: T } & Decoded<Rows[T]['codec']> }[keyof Rows]
  /** The sender's identifier for the link that the session runs over, which BGP cannot otherwise learn. */
  | { type: 'link-identifier'; id: number }
  /** With a `fault`, it is a known capability that is malformed, and counts as not offered. */
  | { type: 'unknown'; code: number; value: Buffer; fault?: string };

function decodeValue(code: number, value: Buffer): Capability {
  if (code === LINK_IDENTIFIER_CODE && value.length === 8 && LINK_IDENTIFIER_TAG.compare(value, 0, 4) === 0) {
    return { type: 'link-identifier', id: value.readUInt32BE(4) };
  }
  const type = TYPES.find((known) => CAPABILITIES[known].code === code);
  if (type === undefined) return { type: 'unknown', code, value };
  try {
    return { type, ...decodeWhole<object>(CAPABILITIES[type].codec, new Reader(value)) } as Capability;
  } catch (error) {
    const fault = `capability ${code} (${type}): ${faultOf(error)}`;
    // These two say how UPDATEs are to be read. A session can do without any other.
    if (type === 'multiprotocol' || type === 'four-octet-as') throw new MalformedError(fault);
    return { type: 'unknown', code, value, fault };
  }
}

function encodeValue(value: Capability): [code: number, value: Buffer] {
  if (value.type === 'unknown') return [value.code, value.value];
  if (value.type === 'link-identifier') {
    return [LINK_IDENTIFIER_CODE, Buffer.concat([LINK_IDENTIFIER_TAG, u32.encode(value.id)])];
  }
  const row: { code: number; codec: Codec<object> } = CAPABILITIES[value.type];
  return [row.code, row.codec.encode(value)];
}

export const capability: Codec<Capability> = {
  decode(reader) {
    const code = reader.uint(1);
    const name = `capability ${code}`;
    return decodeValue(code, reader.bytes(reader.uint(1, `the length of ${name}`), name));
  },
  encode(value) {
    const [code, bytes] = encodeValue(value);
    return Buffer.concat([u8.encode(code), u8.encode(bytes.length), bytes]);
  },
};
