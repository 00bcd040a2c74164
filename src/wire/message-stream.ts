import { EMPTY } from './codec.js';
import { HEADER_SIZE, MAX_MESSAGE_SIZE, messageLength } from './header.js';

/** Cuts a byte stream into whole messages. Only a message that spans chunks is copied. */
export class MessageStream {
  private head = EMPTY;
  /** How much of `head` has been handed out. */
  private taken = 0;
  private readonly later: Buffer[] = [];
  private buffered = 0;

  /** The limit may be changed between messages, as it is once extended messages are agreed. */
  constructor(public maxMessageSize = MAX_MESSAGE_SIZE) {}

  /** The chunk must not be written to afterwards. */
  push(chunk: Buffer): void {
    this.later.push(chunk);
    this.buffered += chunk.length;
  }

  /** Undefined until a whole message has arrived. Throws BgpError as soon as a bad header has. */
  next(): Buffer | undefined {
    if (!this.gather(HEADER_SIZE)) return undefined;
    const length = messageLength(this.head, this.maxMessageSize, this.taken);
    if (!this.gather(length)) return undefined;
    const message = this.head.subarray(this.taken, this.taken + length);
    this.taken += length;
    this.buffered -= length;
    return message;
  }

  /** Makes the next `length` bytes contiguous in `head`, if that many have arrived. */
  private gather(length: number): boolean {
    if (this.buffered < length) return false;
    if (this.head.length - this.taken >= length) return true;
    this.head = this.head.subarray(this.taken);
    this.taken = 0;
    if (this.head.length === 0) this.head = this.later.shift() ?? EMPTY;
    if (this.head.length >= length) return true;

    const parts = [this.head];
    for (let missing = length - this.head.length; missing > 0;) {
      const chunk = this.later.shift() ?? EMPTY;
      if (chunk.length > missing) this.later.unshift(chunk.subarray(missing));
      parts.push(chunk);
      missing -= chunk.length;
    }
    this.head = Buffer.concat(parts, length);
    return true;
  }
}
