import { expect, test } from 'vitest';
import { Feed } from '../../../../src/tools/ui/feed.js';
import { reading } from './readings.js';

function rig(cost: number) {
  const agent = { now: 0, cost, reads: 0, error: undefined, troubles: [] };
  const feed = new Feed({
    now: () => agent.now,
    onTrouble: (trouble) => agent.troubles.push(trouble),
    async read() {
      agent.reads++;
      agent.now += agent.cost;
      if (agent.error) throw new Error(agent.error);
      return reading(['a'], []);
    },
  });
  const after = (milliseconds: number) => {
    agent.now += milliseconds;
    return feed.snapshot();
  };
  return { agent, after };
}

test('pages share one reading, and a costly agent rests twenty times as long as it worked', async () => {
  const { agent, after } = rig(500);
  await Promise.all([after(0), after(0)]);
  await after(1000);
  expect(await after(9999)).toMatchObject({ period: 10_000 });
  expect(agent.reads).toBe(2);
  await after(1);
  expect(agent.reads).toBe(3);
});

test('an agent that works long and then fails gets the same rest', async () => {
  const { agent, after } = rig(500);
  agent.error = 'too large';
  await after(0);
  await after(1000);
  expect(await after(9999)).toMatchObject({ trouble: 'too large', period: 10_000 });
  expect(agent.reads).toBe(2);
});

test('one slow answer does not slow the map', async () => {
  const { agent, after } = rig(5);
  await after(0);
  agent.cost = 2000;
  expect((await after(1000)).period).toBeLessThan(1000);
});

test('an agent that goes and returns is told of once each, and its last state stays', async () => {
  const { agent, after } = rig(5);
  const { fabric } = await after(0);
  agent.error = 'gone';
  await after(1000);
  expect(await after(1000)).toMatchObject({ trouble: 'gone', fabric });
  agent.error = undefined;
  expect((await after(1000)).trouble).toBeUndefined();
  expect(agent.troubles).toEqual(['gone', undefined]);
});
