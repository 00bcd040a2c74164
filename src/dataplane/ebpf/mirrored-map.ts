import type { BpfMap } from '../../linux/bpf/map.js';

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

  /** False if the map held that already. */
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
