import { expect, test } from 'vitest';
import { DECAPSULATING, linesWith, startDevice } from '../support/conformance.js';

const SIDS = [
  { sid: 'fc00:0:1:100::', behavior: 'End' },
  { sid: 'fc00:0:1:101::', behavior: 'End', flavors: ['psp'] },
  { sid: 'fc00:0:1:102::', behavior: 'End.X' },
  { sid: 'fc00:0:2::', behavior: 'End', flavors: ['next-csid'] },
  { sid: 'fc00:0:2:e100::', behavior: 'End.X', flavors: ['next-csid'] },
  // seg6local has End.DT46 only for a VRF.
  ...DECAPSULATING.filter(({ behavior }) => behavior !== 'End.DT46'),
];

test('the kernel back end passes, with a warning for each Parameter Problem that seg6local omits', async () => {
  const { report, file } = await startDevice('kernel', SIDS);
  const { code, results } = await report('--file', file);
  expect(linesWith(results, 'fail', 'skipped')).toEqual([]);
  expect(code).toBe(0);
  const warned = results.filter(({ verdict }) => verdict === 'warning');
  expect(warned).not.toEqual([]);
  expect(warned).toEqual(results.filter(({ expected }) => expected.startsWith('Parameter Problem')));
});
