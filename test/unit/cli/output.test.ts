import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { withProgress } from '../../../src/cli/common/output.js';
import { formatTable } from '../../../src/cli/common/table.js';
import { SESSION_STATE } from '../../../src/cli/show/format.js';

const { stdout, stderr } = process;
const before = [stdout.isTTY, stderr.isTTY];
let written: string[];

beforeEach(() => {
  stdout.isTTY = stderr.isTTY = true;
  vi.stubEnv('TERM', 'xterm').stubEnv('NO_COLOR', '').useFakeTimers();
  written = [];
  vi.spyOn(stderr, 'write').mockImplementation((text) => written.push(String(text)) > 0);
});

afterEach(() => {
  [stdout.isTTY, stderr.isTTY] = before;
  vi.unstubAllEnvs().useRealTimers().restoreAllMocks();
});

const table = () =>
  formatTable(
    ['up', 'failed', 'local'],
    [
      { title: 'STATE', cell: (word) => word },
      { title: 'NODE', cell: (word) => word },
    ],
  );

const work = (milliseconds: number) =>
  withProgress(() => vi.advanceTimersByTimeAsync(milliseconds), 'working');

test('a terminal gets states in colour, still aligned, and names without', () => {
  expect(table()).toEqual([
    'STATE   NODE',
    '\x1b[32mup\x1b[39m      up',
    '\x1b[31mfailed\x1b[39m  failed',
    'local   local',
  ]);
});

test('a BGP session in the state Active is not green', () => {
  expect(formatTable([{ state: 'active' }], [SESSION_STATE])[1]).toBe('\x1b[33mactive\x1b[39m');
});

test.each([
  ['in a pipe', () => (stdout.isTTY = false)],
  ['under NO_COLOR', () => vi.stubEnv('NO_COLOR', '1')],
  ['on a dumb terminal', () => vi.stubEnv('TERM', 'dumb')],
])('there is no colour %s', (_, arrange) => {
  arrange();
  expect(table().join()).not.toContain('\x1b');
});

test('long work counts its seconds on one line, which is cleared even if the work fails', async () => {
  const failing = withProgress(async (progress) => {
    await vi.advanceTimersByTimeAsync(2000);
    progress('second');
    throw new Error('no');
  }, 'first');
  await expect(failing).rejects.toThrow('no');
  expect(written).toEqual(['1s first', '2s first', '2s second', ''].map((line) => `\r${line}\x1b[K`));
  expect(vi.getTimerCount()).toBe(0);
});

test('short work, a pipe and a dumb terminal get no progress', async () => {
  await work(400);
  stderr.isTTY = false;
  await work(5000);
  stderr.isTTY = true;
  vi.stubEnv('TERM', 'dumb');
  await work(5000);
  expect(written).toEqual([]);
});
