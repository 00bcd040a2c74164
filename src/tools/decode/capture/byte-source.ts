/** Reads a stream in pieces of the caller's choosing. */
export class ByteSource {
  private buffered = Buffer.alloc(0);
  private readonly chunks: AsyncIterator<Buffer, unknown>;

  constructor(stream: AsyncIterable<Buffer>) {
    this.chunks = stream[Symbol.asyncIterator]();
  }

  /** The next bytes, which stay to be taken. Fewer than `length` only at the end. */
  async peek(length: number): Promise<Buffer> {
    const parts: Buffer[] = [this.buffered];
    for (let size = this.buffered.length; size < length;) {
      const next = await this.chunks.next();
      if (next.done) break;
      parts.push(next.value);
      size += next.value.length;
    }
    if (parts.length > 1) this.buffered = Buffer.concat(parts);
    return this.buffered.subarray(0, length);
  }

  async take(length: number): Promise<Buffer> {
    const bytes = await this.peek(length);
    this.buffered = this.buffered.subarray(bytes.length);
    return bytes;
  }

  /** All that is left, as it arrives. */
  async *rest(): AsyncGenerator<Buffer> {
    while ((await this.peek(1)).length > 0) yield await this.take(this.buffered.length);
  }
}
