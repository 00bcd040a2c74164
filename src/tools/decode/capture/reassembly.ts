import type { Segment } from './segment.js';

/** The next bytes of a stream, the size of a gap in the capture, or a notice of bytes from before its start. */
export type Piece = Buffer | { readonly missing: number } | { readonly early: true };

/** With this many segments queued behind a gap, the gap is taken to be permanent. */
const MAX_WAITING = 4096;

/** Sequence numbers wrap (RFC 9293 §3.4). */
function distance(from: number, to: number): number {
  return (to - from) | 0;
}

/** Puts one direction of a TCP connection in order, and drops what is repeated. */
export class Reassembly {
  /** In order of sequence. */
  private readonly waiting: Segment[] = [];
  /** How far the stream has come. Unlike a sequence number, it does not wrap. */
  private length = 0;
  private hadEarlyData = false;

  /** `next` is the sequence number of the first byte. */
  constructor(private next: number) {}

  add(segment: Segment): Piece[] {
    if (segment.payload.length + segment.cutOff === 0) return [];
    const before = this.waiting.findLastIndex(({ sequence }) => distance(sequence, segment.sequence) >= 0);
    this.waiting.splice(before + 1, 0, segment);
    return this.release(() => this.waiting.length > MAX_WAITING);
  }

  /** The receiver has all before this number, so none of that will be sent again. */
  acknowledge(acknowledged: number): Piece[] {
    return this.release(({ sequence }) => distance(sequence, acknowledged) > 0);
  }

  finish(): Piece[] {
    return this.release(() => true);
  }

  private release(mayPassHole: (after: Segment) => boolean): Piece[] {
    const pieces: Piece[] = [];
    for (let segment = this.waiting[0]; segment; segment = this.waiting[0]) {
      const { sequence, payload, cutOff } = segment;
      const hole = distance(this.next, sequence);
      if (hole > 0 && !mayPassHole(segment)) break;
      this.waiting.shift();
      if (hole > 0) pieces.push({ missing: hole });
      const repeated = Math.max(0, -hole);
      if (repeated > this.length && !this.hadEarlyData) {
        this.hadEarlyData = true;
        pieces.push({ early: true });
      }
      const fresh = payload.length + cutOff - repeated;
      if (fresh <= 0) continue;
      if (repeated < payload.length) pieces.push(payload.subarray(repeated));
      if (cutOff > 0) pieces.push({ missing: Math.min(cutOff, fresh) });
      this.length += Math.max(0, hole) + fresh;
      this.next = (sequence + payload.length + cutOff) >>> 0;
    }
    return pieces;
  }
}
