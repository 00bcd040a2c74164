import { test } from 'vitest';
import {
  expectLosslessSwitches,
  expectNoLeak,
  expectWeightsToHold,
  headend,
} from '../../namespace/dataplane/policy-traffic.js';

test('seg6 routes spread flows by weight, switch without loss, and drop without a leak', async () => {
  const rig = await headend('kernel');
  await expectWeightsToHold(rig);
  await expectLosslessSwitches(rig);
  await expectNoLeak(rig);
});
