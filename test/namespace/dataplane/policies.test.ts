import { expect, test } from 'vitest';
import { expectLosslessSwitches, expectNoLeak, expectWeightsToHold, headend } from './policy-traffic.js';

test('eBPF spreads flows by weight, and each list keeps its count while the policy exists', async () => {
  const rig = await headend('ebpf');
  const { short, long } = await expectWeightsToHold(rig);
  await rig.use([]);
  const { lists, policies } = await rig.dataplane.counters();
  expect(Object.fromEntries(lists.get('gold')!)).toMatchObject({
    short: { packets: short },
    long: { packets: long },
  });
  expect(policies.get('gold')?.packets).toBe(short + long);
  await rig.use();
  await rig.use([]);
  expect((await rig.dataplane.counters()).lists).toEqual(new Map([['gold', new Map()]]));
});

test('eBPF loses no packet between lists, or between a policy and plain routing', async () => {
  await expectLosslessSwitches(await headend('ebpf'));
});

test('eBPF leaks nothing to plain routing while a policy that drops switches', async () => {
  const rig = await headend('ebpf');
  await expectNoLeak(rig);
  expect((await rig.dataplane.counters()).drops.get('no-valid-path')).toBeGreaterThanOrEqual(2);
});
