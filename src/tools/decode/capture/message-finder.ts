import { EMPTY } from '../../../wire/codec.js';
import { HEADER_SIZE, MARKER, MessageType } from '../../../wire/header.js';
import { octets } from '../../../wire/reader.js';
import type { Piece } from './reassembly.js';

export type Finding =
  | { readonly bytes: Buffer }
  /** Something in the stream could not be read. */
  | { readonly fault: string }
  /** Something could not be read only because the capture began or ended in the middle of it. */
  | { readonly notice: string };

const TYPES: readonly number[] = Object.values(MessageType);

function isFramed(bytes: Buffer): boolean {
  return (
    bytes.length >= HEADER_SIZE &&
    MARKER.equals(bytes.subarray(0, MARKER.length)) &&
    bytes.readUInt16BE(MARKER.length) >= HEADER_SIZE
  );
}

/** While resynchronising, the marker alone is weak evidence, so the length and the type are checked too. */
export function looksLikeHeader(bytes: Buffer): boolean {
  return (
    isFramed(bytes) &&
    bytes.readUInt8(MARKER.length) !== 0xff &&
    TYPES.includes(bytes.readUInt8(HEADER_SIZE - 1))
  );
}

/** Cuts a captured stream into BGP messages. Where a session would end at a fault, it looks for the next header. */
export class MessageFinder {
  private buffered = EMPTY;
  private skipped = 0;

  constructor(private state: 'in step' | 'joining' | 'after a hole' | 'after a fault') {}

  add(piece: Piece): Finding[] {
    if ('early' in piece) {
      return [{ notice: 'skipped data that lies before the first that was captured of this stream' }];
    }
    if ('missing' in piece) {
      const isNews = this.state !== 'after a hole';
      this.buffered = EMPTY;
      this.state = 'after a hole';
      const fault = `the capture lacks ${octets(piece.missing)} of this stream: a frame was lost, or cut short by the snapshot length`;
      return isNews ? [{ fault }] : [];
    }
    this.buffered = this.buffered.length === 0 ? piece : Buffer.concat([this.buffered, piece]);
    const findings: Finding[] = [];
    while (this.buffered.length >= HEADER_SIZE) {
      if (!(this.state === 'in step' ? isFramed : looksLikeHeader)(this.buffered)) {
        if (this.state === 'in step') findings.push({ fault: 'no BGP header follows the last message' });
        this.skip();
        continue;
      }
      if (this.state === 'joining' && this.skipped > 0)
        findings.push({
          notice: `skipped ${octets(this.skipped)} of a message that began before the capture`,
        });
      this.state = 'in step';
      const length = this.buffered.readUInt16BE(MARKER.length);
      if (this.buffered.length < length) break;
      findings.push({ bytes: this.buffered.subarray(0, length) });
      this.buffered = this.buffered.subarray(length);
    }
    return findings;
  }

  finish(): Finding[] {
    const left = this.buffered.length + (this.state === 'joining' ? this.skipped : 0);
    if (left === 0 || (this.state !== 'in step' && this.state !== 'joining')) return [];
    return [{ notice: `the stream ends with ${octets(left)} of no whole message` }];
  }

  private skip(): void {
    const marker = this.buffered.indexOf(MARKER, 1);
    const length = marker < 0 ? this.buffered.length - MARKER.length + 1 : marker;
    this.buffered = this.buffered.subarray(length);
    this.skipped += length;
    if (this.state === 'in step') this.state = 'after a fault';
  }
}
