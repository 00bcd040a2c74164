import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { Agent, SR6 } from '../test/support/agent.js';
import { median, report, rounded, ROUNDS, sideBySide } from './support/figures.js';

function timed([file, ...words]: string[], expected: RegExp) {
  return () => {
    const start = performance.now();
    const output = execFileSync(file, words, { encoding: 'utf8' });
    const time = performance.now() - start;
    expect(output).toMatch(expected);
    return time;
  };
}

test('the time that a command takes from start to exit', async () => {
  const agent = await new Agent({
    router: { asn: 65001, id: '192.0.2.1', name: 'leaf1' },
    locators: [{ prefix: 'fc00:0:1::/48' }],
  }).start();
  const times = await sideBySide(
    {
      'sr6 --version': timed([...SR6, '--version'], /^\d+\.\d+/),
      'sr6 show locators': timed([...SR6, 'show', 'locators', '--socket', agent.socket], /fc00:0:1::\/48/),
      'Node alone': timed([process.execPath, '--print', '1'], /^1/),
    },
    5 * ROUNDS,
  );
  const figures = Object.entries(times).map(([name, runs]) => `${name} ${rounded(median(runs))} ms`);
  report({ work: "the CLI's start-up", measured: figures.join(', ') });
});
