import { expect, test, vi } from 'vitest';
import { Scheduler } from '../../../../src/dataplane/reconcile/scheduler.js';

test('requests share a step, one made during a step gets another, and a backlog is worked off', async () => {
  let [steps, backlog] = [0, 0];
  const step = async () => {
    if (++steps === 1) scheduler.request();
    backlog = steps === 2 ? 1 : 0;
  };
  const scheduler = new Scheduler({ step, hasBacklog: () => backlog > 0, onError: vi.fn() });
  scheduler.request();
  scheduler.request();
  expect(steps).toBe(0);
  await scheduler.idle();
  expect(steps).toBe(3);
});

test('the error of a step is reported, and lasts until a step succeeds', async () => {
  const onError = vi.fn();
  const step = vi.fn().mockRejectedValueOnce(new Error('no buffer space'));
  const scheduler = new Scheduler({ step, hasBacklog: () => false, onError });
  scheduler.request();
  await scheduler.idle();
  expect(onError.mock.calls).toEqual([['no buffer space']]);
  expect(scheduler.error).toBe('no buffer space');
  scheduler.request();
  await scheduler.idle();
  expect(scheduler.error).toBeUndefined();
});
