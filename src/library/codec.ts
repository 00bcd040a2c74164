/** `sr6/codec`: BGP messages, BGP-LS NLRI and TLVs, to and from bytes. */
import * as wire from '../wire/message.js';

export type { Family } from '../wire/family.js';
export type { Keepalive, Message, Notification, Open, RouteRefresh, Update } from '../wire/message.js';
export { MessageStream } from '../wire/message-stream.js';
export { decodeNlri, encodeNlri, NlriType, ProtocolId, type Nlri } from '../wire/nlri.js';
export { BgpError } from '../wire/notification.js';
export { MalformedError } from '../wire/reader.js';
export { allTlvs, decodeTlvs, encodeTlvs, firstTlv, tlv } from '../wire/tlv.js';
export type { Tlv, TlvName, TlvValue } from '../wire/tlv.js';

export interface MessageOptions {
  /** Whether the session has four-octet AS numbers (RFC 6793). By default it has. */
  readonly fourOctetAs?: boolean;
}

/** Takes exactly one message, and throws BgpError. Buffers in the result are views of `bytes`. */
export function decodeMessage(bytes: Buffer, { fourOctetAs = true }: MessageOptions = {}): wire.Message {
  return wire.decodeMessage(bytes, { fourOctetAs });
}

export function encodeMessage(message: wire.Message, options: MessageOptions = {}): Buffer {
  return wire.encodeMessage(message, options);
}
