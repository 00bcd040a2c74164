import { spawn } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { endProcess, identify, isRunning } from '../../../../src/tools/lab/process.js';

test('a process is ended only if both its pid and its start time match', async () => {
  const child = spawn('sleep', ['60']);
  onTestFinished(() => void child.kill('SIGKILL'));
  const identity = identify(child.pid!)!;

  await endProcess({ pid: identity.pid, started: identify(process.pid)!.started });
  expect(isRunning(identity)).toBe(true);

  await endProcess(identity);
  expect(identify(identity.pid)).toBeUndefined();
});
