/** The header of every BGP message (RFC 4271 §4.1, §6.1). */
import { u16 } from './codec.js';
import { BgpError, ErrorCode, HeaderSubcode } from './notification.js';

export const HEADER_SIZE = 19;
export const MAX_MESSAGE_SIZE = 4096;
/** RFC 8654 §2. */
export const MAX_EXTENDED_MESSAGE_SIZE = 65535;

export const MessageType = { open: 1, update: 2, notification: 3, keepalive: 4, routeRefresh: 5 } as const;

const MARKER_SIZE = 16;
export const MARKER = Buffer.alloc(MARKER_SIZE, 0xff);

export function badLength(length: number, fault: string): BgpError {
  const { messageHeaderError } = ErrorCode;
  return new BgpError(messageHeaderError, HeaderSubcode.badMessageLength, fault, u16.encode(length));
}

function hasMarker(bytes: Buffer, start: number): boolean {
  for (let at = start; at < start + MARKER_SIZE; at++) if (bytes[at] !== 0xff) return false;
  return true;
}

/** Checks the header at `start`, and returns the length that it gives. */
export function messageLength(bytes: Buffer, maxMessageSize: number, start = 0): number {
  const size = bytes.length - start;
  if (size < HEADER_SIZE) throw badLength(size, `a header needs ${HEADER_SIZE} octets, not ${size}`);
  if (!hasMarker(bytes, start)) {
    const fault = 'the marker is not all ones';
    throw new BgpError(ErrorCode.messageHeaderError, HeaderSubcode.connectionNotSynchronized, fault);
  }
  const length = bytes.readUInt16BE(start + MARKER_SIZE);
  if (length < HEADER_SIZE || length > maxMessageSize) {
    throw badLength(length, `message length ${length} is outside ${HEADER_SIZE} to ${maxMessageSize}`);
  }
  return length;
}

export function withHeader(type: number, body: readonly Buffer[]): Buffer {
  const message = Buffer.concat([MARKER, Buffer.of(0, 0, type), ...body]);
  message.writeUInt16BE(message.length, MARKER_SIZE);
  return message;
}
