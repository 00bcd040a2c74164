/**
 * The LSDB holds bytes, and whoever needs values decodes them. What arrives is checked and then handed to the
 * topology, so remembering the last of each halves the decoding.
 */
import { decodeNlri, kindOfType, type Nlri } from '../../wire/nlri.js';
import { decodeTlvs, type Tlv } from '../../wire/tlv.js';
import { unpackBytes } from './path.js';

/** `bytes` spares the unpacking, where they are at hand. */
type Decoder<T> = (packed: string, bytes?: Buffer) => T;

function rememberingLast<T>(decode: (bytes: Buffer) => T): Decoder<T> {
  let last: { packed: string; value: T } | undefined;
  return (packed, bytes) => {
    if (last?.packed !== packed) last = { packed, value: decode(bytes ?? unpackBytes(packed)) };
    return last.value;
  };
}

export const nlriOf: Decoder<Nlri> = rememberingLast(decodeNlri);
export const tlvsOf: Decoder<readonly Tlv[]> = rememberingLast(decodeTlvs);

export type NlriKind = Nlri['kind'];

/** From its first two octets, without decoding it. */
export function kindOfNlri(packed: string): NlriKind {
  return kindOfType((packed.charCodeAt(0) << 8) | packed.charCodeAt(1));
}
