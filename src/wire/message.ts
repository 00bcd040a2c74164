/** Whole BGP messages, to and from bytes. */
import type { DecodeOptions } from './attribute-table.js';
import { struct, u16, u8 } from './codec.js';
import { codesOfFamily, type Family, familyOfCodes } from './family.js';
import {
  badLength,
  HEADER_SIZE,
  MAX_EXTENDED_MESSAGE_SIZE,
  MAX_MESSAGE_SIZE,
  messageLength,
  MessageType,
  withHeader,
} from './header.js';
import {
  BgpError,
  ErrorCode,
  HeaderSubcode,
  type Notification,
  RouteRefreshSubcode,
} from './notification.js';
import { decodeOpen, encodeOpen, type Open } from './open.js';
import { Reader } from './reader.js';
import { decodeUpdate, encodeUpdate, type Update } from './update.js';

export type { DecodeOptions, Notification, Open, Update };

export interface Keepalive {
  readonly type: 'keepalive';
}

export interface RouteRefresh {
  readonly type: 'route-refresh';
  readonly family: Family;
  /** Absent on a request. 1 and 2 mark the beginning and end of a refresh (RFC 7313 §3.2). */
  readonly subtype?: number;
}

export type Message = Open | Update | Notification | Keepalive | RouteRefresh;

const routeRefresh = struct({ afi: u16, subtype: u8, safi: u8 });
const ROUTE_REFRESH_SIZE = HEADER_SIZE + 4;
const NOTIFICATION_SIZE = HEADER_SIZE + 2;

/** RFC 4271 §6.1, RFC 8654 §4. */
function checkLength(
  { length }: Buffer,
  name: string,
  least: number,
  most = MAX_EXTENDED_MESSAGE_SIZE,
): void {
  if (length < least) throw badLength(length, `${name} of ${length} octets is shorter than ${least}`);
  if (length > most) throw badLength(length, `${name} of ${length} octets is longer than ${most}`);
}

function decodeRouteRefresh(bytes: Buffer): RouteRefresh {
  if (bytes.length !== ROUTE_REFRESH_SIZE) {
    const fault = `a ROUTE-REFRESH has ${ROUTE_REFRESH_SIZE} octets, not ${bytes.length}`;
    throw new BgpError(
      ErrorCode.routeRefreshMessageError,
      RouteRefreshSubcode.invalidMessageLength,
      fault,
      bytes,
    );
  }
  const { subtype, ...codes } = routeRefresh.decode(new Reader(bytes.subarray(HEADER_SIZE)));
  return { type: 'route-refresh', family: familyOfCodes(codes), ...(subtype === 0 ? {} : { subtype }) };
}

/** Takes exactly one message, and throws BgpError. Buffers in the result are views of `bytes`. */
export function decodeMessage(bytes: Buffer, options: DecodeOptions): Message {
  const length = messageLength(bytes, MAX_EXTENDED_MESSAGE_SIZE);
  if (length !== bytes.length) {
    throw badLength(length, `the header gives length ${length}, but the message has ${bytes.length} octets`);
  }
  const type = bytes.readUInt8(HEADER_SIZE - 1);
  switch (type) {
    case MessageType.open:
      checkLength(bytes, 'an OPEN', HEADER_SIZE + 10, MAX_MESSAGE_SIZE);
      return decodeOpen(new Reader(bytes.subarray(HEADER_SIZE)));
    case MessageType.update:
      checkLength(bytes, 'an UPDATE', HEADER_SIZE + 4);
      return decodeUpdate(bytes, options);
    case MessageType.notification:
      checkLength(bytes, 'a NOTIFICATION', NOTIFICATION_SIZE);
      return {
        type: 'notification',
        code: bytes.readUInt8(HEADER_SIZE),
        subcode: bytes.readUInt8(HEADER_SIZE + 1),
        data: bytes.subarray(NOTIFICATION_SIZE),
      };
    case MessageType.keepalive:
      checkLength(bytes, 'a KEEPALIVE', HEADER_SIZE, HEADER_SIZE);
      return { type: 'keepalive' };
    case MessageType.routeRefresh:
      return decodeRouteRefresh(bytes);
    default: {
      const fault = `message type ${type} is unknown`;
      throw new BgpError(ErrorCode.messageHeaderError, HeaderSubcode.badMessageType, fault, Buffer.of(type));
    }
  }
}

export function encodeMessage(message: Message, { fourOctetAs = true }: Partial<DecodeOptions> = {}): Buffer {
  switch (message.type) {
    case 'open':
      return encodeOpen(message);
    case 'update':
      return encodeUpdate(message, fourOctetAs);
    case 'notification':
      // The data may quote an extended message, which the peer need not accept (RFC 8654 §5).
      return withHeader(MessageType.notification, [
        Buffer.of(message.code, message.subcode),
        message.data.subarray(0, MAX_MESSAGE_SIZE - NOTIFICATION_SIZE),
      ]);
    case 'keepalive':
      return withHeader(MessageType.keepalive, []);
    case 'route-refresh':
      return withHeader(MessageType.routeRefresh, [
        routeRefresh.encode({ ...codesOfFamily(message.family), subtype: message.subtype ?? 0 }),
      ]);
  }
}
