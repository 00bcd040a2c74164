import { expect, test } from 'vitest';
import { PREFIX_TAIL, ShardedMap } from '../../../src/base/sharded-map.js';
import { Random } from '../fuzz/mutation.js';

const prefix = (index: number) => `3fff:1:${(index >> 9).toString(16)}:${index.toString(16)}::/64`;

test('it holds what a Map does, as it grows, shrinks and grows again', () => {
  const random = new Random(7);
  const [ours, theirs] = [new ShardedMap<object>(PREFIX_TAIL), new Map<string, object>()];
  for (const percentAdded of [90, 50, 5, 70]) {
    for (let step = 0; step < 20_000; step++) {
      const key = prefix(random.below(5000));
      const value = random.below(100) < percentAdded ? { step } : undefined;
      for (const map of [ours, theirs]) {
        if (value) map.set(key, value);
        else map.delete(key);
      }
    }
    expect(ours.size).toBe(theirs.size);
    expect([...ours.keys()].sort()).toEqual([...theirs.keys()].sort());
    expect([...ours.values()]).toEqual([...ours.keys()].map((key) => theirs.get(key)));
    expect([...theirs].filter(([key, value]) => ours.get(key) !== value)).toEqual([]);
  }
});

test('a walk that deletes each key meets them all', () => {
  const map = new ShardedMap<object>(PREFIX_TAIL);
  for (let index = 0; index < 5000; index++) map.set(prefix(index), {});
  let met = 0;
  for (const key of map.keys()) {
    map.delete(key);
    met++;
  }
  expect([met, map.size, map.get(prefix(4999))]).toEqual([5000, 0, undefined]);
});
