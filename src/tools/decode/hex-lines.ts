/** BGP messages in hex, as people paste them. */
import { escapeText } from '../../base/text.js';
import { HEADER_SIZE, MARKER } from '../../wire/header.js';
import { faultOf, MalformedError } from '../../wire/reader.js';
import { decodeFully, undecodable, type Decoded } from './message.js';

interface Line {
  readonly line: number;
  readonly bytes: Buffer;
}

function parseHex(text: string): Buffer {
  const digits = (text.split('#', 1)[0] ?? '')
    .replace(/\b0x([0-9a-f])\b/gi, '0$1')
    .replace(/0x|\\x|[\s:,-]/gi, '');
  const stray = /[^0-9a-f]/iu.exec(digits);
  if (stray !== null) throw new MalformedError(`"${escapeText(stray[0])}" is not a hex digit`);
  if (digits.length % 2 !== 0) throw new MalformedError(`an odd number of hex digits (${digits.length})`);
  return Buffer.from(digits, 'hex');
}

function startsMessage(bytes: Buffer): boolean {
  return bytes.subarray(0, MARKER.length).equals(MARKER);
}

/** Splits the bytes into whole messages, or says whether more bytes could complete them. */
function split(bytes: Buffer): Buffer[] | 'unfinished' | 'malformed' {
  const messages = [];
  for (let rest = bytes; rest.length > 0;) {
    if (rest.subarray(0, MARKER.length).some((octet) => octet !== 0xff)) return 'malformed';
    const length = rest.length < HEADER_SIZE ? HEADER_SIZE : rest.readUInt16BE(MARKER.length);
    if (length < HEADER_SIZE) return 'malformed';
    if (length > rest.length) return 'unfinished';
    messages.push(rest.subarray(0, length));
    rest = rest.subarray(length);
  }
  return messages;
}

/** A line is one message, unless it is exactly several, or several lines make whole messages together. */
export class HexLines {
  private count = 0;
  private held: Line[] = [];
  private joined = Buffer.alloc(0);

  add(text: string): Decoded[] {
    const line = ++this.count;
    let bytes: Buffer;
    try {
      bytes = parseHex(text);
    } catch (error) {
      return [...this.finish(), undecodable({ line }, faultOf(error))];
    }
    if (bytes.length === 0) return [];
    const abandoned = startsMessage(bytes) ? this.finish() : [];
    this.held.push({ line, bytes });
    this.joined = Buffer.concat([this.joined, bytes]);
    const messages = split(this.joined);
    if (messages === 'unfinished') return abandoned;
    if (messages === 'malformed') return [...abandoned, ...this.finish()];
    const place = { line: this.take()[0]?.line ?? line };
    return [...abandoned, ...messages.map((message) => decodeFully(message, place))];
  }

  /** The lines that came to no whole message, each with its fault. */
  finish(): Decoded[] {
    return this.take().map(({ line, bytes }) => decodeFully(bytes, { line }));
  }

  private take(): Line[] {
    const { held } = this;
    this.held = [];
    this.joined = Buffer.alloc(0);
    return held;
  }
}
