import { constants } from 'node:os';
import { bpfLibrary, succeed } from './library.js';

const { E2BIG, ENOENT, ENOSPC } = constants.errno;

/** An eBPF map. The value of a per-CPU map is every CPU's value, one after another. */
export class BpfMap {
  constructor(
    readonly name: string,
    readonly fd: number,
    private readonly keySize: number,
    readonly valueSize: number,
    readonly capacity: number,
  ) {}

  get(key: Buffer): Buffer | undefined {
    const value = Buffer.alloc(this.valueSize);
    const result = bpfLibrary().get(this.fd, this.sized(key, this.keySize), value);
    if (result === -ENOENT) return undefined;
    succeed(`read the eBPF map ${this.name}`, result);
    return value;
  }

  set(key: Buffer, value: Buffer): void {
    const result = bpfLibrary().set(
      this.fd,
      this.sized(key, this.keySize),
      this.sized(value, this.valueSize),
    );
    if (result === -E2BIG || result === -ENOSPC) {
      throw new Error(`the eBPF map ${this.name} is full, with ${this.capacity} entries`);
    }
    succeed(`write the eBPF map ${this.name}`, result);
  }

  delete(key: Buffer): void {
    const result = bpfLibrary().delete(this.fd, this.sized(key, this.keySize));
    if (result !== -ENOENT) succeed(`delete from the eBPF map ${this.name}`, result);
  }

  /** Takes the oldest value from a queue. */
  pop(): Buffer | undefined {
    const value = Buffer.alloc(this.valueSize);
    const result = bpfLibrary().pop(this.fd, value);
    if (result === -ENOENT) return undefined;
    succeed(`read the eBPF queue ${this.name}`, result);
    return value;
  }

  /** The kernel would read past the end of a shorter buffer. */
  private sized(bytes: Buffer, size: number): Buffer {
    if (bytes.length === size) return bytes;
    throw new RangeError(`the eBPF map ${this.name} takes ${size} bytes here, not ${bytes.length}`);
  }
}

/** An eBPF map that remembers what it holds, so that only differences reach the kernel. */
export class MirroredMap<Key> {
  private readonly written = new Map<Key, Buffer>();

  constructor(
    private readonly map: BpfMap,
    private readonly encodeKey: (key: Key) => Buffer,
  ) {}

  get size(): number {
    return this.written.size;
  }

  /** Returns false if the map held that already. */
  set(key: Key, value: Buffer): boolean {
    if (this.written.get(key)?.equals(value)) return false;
    this.map.set(this.encodeKey(key), value);
    this.written.set(key, value);
    return true;
  }

  /** Reads the kernel's map. Undefined unless that holds what was written. */
  verified(key: Key): Buffer | undefined {
    const value = this.written.get(key);
    return value && this.map.get(this.encodeKey(key))?.equals(value) ? value : undefined;
  }

  deleteAllBut(kept: ReadonlySet<Key>): void {
    for (const key of this.written.keys()) {
      if (kept.has(key)) continue;
      this.map.delete(this.encodeKey(key));
      this.written.delete(key);
    }
  }
}
