import { mkdirSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { isRecorded, record } from '../../../../src/linux/bpf/xdp-records.js';
import { Router } from './router.js';

vi.mock('node:fs', async (original) => {
  const fs = await original();
  return { ...fs, mkdirSync: vi.fn(fs.mkdirSync) };
});

/** Ids count up from 1, and this is the last. */
const UNLOADED = 2 ** 31 - 2;

test('a program is recorded while any link has it, and a record that cannot be written is told of', async () => {
  const router = new Router({ hook: 'xdp-generic' });
  router.ip('link add p1 type veth peer name p2');
  const warnings = () => router.backend.view().warnings.filter((text) => text.includes('CAP_SYS_ADMIN'));

  vi.mocked(mkdirSync).mockImplementationOnce(() => {
    throw new Error('EROFS: read-only file system');
  });
  await router.apply({ interfaces: ['p1'] });
  const { id } = router.ipJson('link show p1')[0].xdp.prog;
  expect([isRecorded(id), warnings()]).toEqual([false, [expect.stringContaining('EROFS')]]);

  record(UNLOADED);
  await router.apply({ interfaces: ['p1', 'p2'] });
  expect([isRecorded(id), isRecorded(UNLOADED), warnings()]).toEqual([true, false, []]);
  await router.apply({ interfaces: ['p2'] });
  expect(isRecorded(id)).toBe(true);
  await router.apply({ interfaces: [] });
  expect(isRecorded(id)).toBe(false);
});
