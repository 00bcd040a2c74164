import { expect, test } from 'vitest';
import { WorkQueue } from '../../../src/dataplane/reconcile/scheduler.js';

test('items come out in order, and once in each batch', () => {
  const queue = new WorkQueue<string>();
  queue.addAll('abac');
  expect(queue.take(3)).toEqual(['a', 'b']);
  queue.addAll('da');
  expect([queue.take(Infinity), queue.size]).toEqual([['c', 'd', 'a'], 0]);
});

test('items that are added over and over do not pile up, and none is lost', () => {
  const queue = new WorkQueue<number>();
  const items = Array.from({ length: 100_000 }, (_, index) => index);
  for (let round = 0; round < 30; round++) queue.addAll(items);
  expect(queue.size).toBeLessThan(1_100_000);
  expect(queue.take(Infinity)).toHaveLength(items.length);
});
