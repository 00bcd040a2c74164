/** The first keys go into one plain Map, so a small table needs no shards. */
const UNSHARDED = 1024;
const SHARD_BITS = 13;

/** The length of a prefix's last octet and prefix length in text, which neighbouring prefixes differ in. */
export const PREFIX_TAIL = 'ff::/64'.length;

/** The read-only interface that Map and ShardedMap share. */
export interface Lookup<V> {
  readonly size: number;
  get(key: string): V | undefined;
  keys(): Iterable<string>;
  values(): IterableIterator<V>;
}

/**
 * A map for all prefixes or NLRI of a table. In one large Map each lookup misses the CPU cache several times,
 * and growing it stalls the event loop. Here keys that differ only in their tail share a small Map. Tables
 * are mostly sent in order, so the current shard stays in the cache.
 */
export class ShardedMap<V extends object> implements Lookup<V> {
  private readonly first = new Map<string, V>();
  /** In the order in which they were made, which is the order of a walk. */
  private readonly shards = new Set<Map<string, V>>();
  /** It is made with the first shard, so that a small table stays small. */
  private shardsByNumber: (Map<string, V> | undefined)[] | undefined;
  private count = 0;
  private lastKey = '';
  private lastNumber = 0;

  /** The last `tail` characters of a key do not affect its shard. */
  constructor(private readonly tail: number) {}

  get size(): number {
    return this.count;
  }

  get(key: string): V | undefined {
    return this.first.get(key) ?? this.shardOf(key)?.get(key);
  }

  set(key: string, value: V): void {
    const home = this.homeOf(key);
    this.count -= home.size;
    this.count += home.set(key, value).size;
  }

  delete(key: string): void {
    const home = this.first.has(key) ? this.first : this.shardOf(key);
    if (home?.delete(key)) this.count--;
    if (home === this.first || home?.size !== 0 || !this.shardsByNumber) return;
    this.shards.delete(home);
    this.shardsByNumber[this.numberOf(key)] = undefined;
  }

  *keys(): Generator<string> {
    yield* this.first.keys();
    for (const shard of this.shards.values()) yield* shard.keys();
  }

  *values(): Generator<V> {
    yield* this.first.values();
    for (const shard of this.shards.values()) yield* shard.values();
  }

  private shardOf(key: string): Map<string, V> | undefined {
    return this.shardsByNumber?.[this.numberOf(key)];
  }

  private homeOf(key: string): Map<string, V> {
    if (this.first.has(key)) return this.first;
    let shard = this.shardOf(key);
    if (this.first.size < UNSHARDED && !shard?.has(key)) return this.first;
    if (shard) return shard;
    shard = new Map<string, V>();
    this.shards.add(shard);
    this.shardsByNumber ??= Array.from({ length: 2 ** SHARD_BITS }, () => undefined);
    this.shardsByNumber[this.numberOf(key)] = shard;
    return shard;
  }

  private numberOf(key: string): number {
    if (key === this.lastKey) return this.lastNumber;
    let hash = 0;
    for (let index = Math.max(0, key.length - this.tail - 16); index < key.length - this.tail; index++) {
      hash = Math.imul(hash ^ key.charCodeAt(index), 0x9e3779b1);
    }
    this.lastKey = key;
    return (this.lastNumber = hash >>> (32 - SHARD_BITS));
  }
}
