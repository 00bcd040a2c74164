import type { IpFamily } from '../base/ip.js';

/** Bytes that break their format. The message names the fault; the caller decides how to handle it. */
export class MalformedError extends Error {}

/** Turns a MalformedError into its message, and rethrows any other error, which is a bug. */
export function faultOf(error: unknown): string {
  if (error instanceof MalformedError) return error.message;
  throw error;
}

export function octets(count: number): string {
  return count === 1 ? '1 octet' : `${count} octets`;
}

/** A cursor over part of a buffer, which cannot be moved past that part's end. It copies nothing. */
export class Reader {
  constructor(
    readonly buffer: Buffer,
    /** The family of the prefixes in these bytes, where the container says so. */
    readonly family?: IpFamily,
    private offset = 0,
    private readonly end = buffer.length,
  ) {}

  /** The offset in the buffer. */
  get position(): number {
    return this.offset;
  }

  get remaining(): number {
    return this.end - this.offset;
  }

  /** Steps over a field and returns its offset in the buffer. */
  skip(length: number, field = 'a field'): number {
    if (length > this.remaining) {
      throw new MalformedError(`${field} needs ${octets(length)}, with ${this.remaining} left`);
    }
    this.offset += length;
    return this.offset - length;
  }

  uint(length: number, field?: string): number {
    let value = 0;
    for (let at = this.skip(length, field); at < this.offset; at++)
      value = value * 256 + (this.buffer[at] ?? 0);
    return value;
  }

  /** A view, which keeps the whole buffer alive. */
  bytes(length = this.remaining, field?: string): Buffer {
    return this.buffer.subarray(this.skip(length, field), this.offset);
  }

  part(length: number, field?: string): Reader {
    return new Reader(this.buffer, this.family, this.skip(length, field), this.offset);
  }

  /** All that is left, with prefixes of this family. */
  rest(family: IpFamily | undefined): Reader {
    return new Reader(this.buffer, family, this.skip(this.remaining), this.offset);
  }

  expectEnd(): void {
    if (this.remaining > 0) throw new MalformedError(`${octets(this.remaining)} too long`);
  }
}
