import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

test('every claim of the demo holds', { timeout: 240_000 }, async () => {
  const cwd = new URL('../../../../', import.meta.url);
  const { stdout } = await promisify(execFile)(process.execPath, ['scripts/demo/main.js'], {
    cwd,
    timeout: 220_000,
  });
  expect(stdout).toContain("ok: none of the lab's namespaces is left");
});
