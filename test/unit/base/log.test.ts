import { expect, test } from 'vitest';
import { rateLimited } from '../../../src/base/log.js';
import { RecordingLog } from '../../support/recording-log.js';
import { VirtualClock } from '../../support/virtual-clock.js';

test('a flood of one message is cut short and counted, and hides no other message', () => {
  const clock = new VirtualClock();
  const recorded = new RecordingLog();
  const log = rateLimited(recorded, clock);
  for (let line = 0; line < 100; line++) log.warn({ line }, 'flood');
  log.warn({}, 'other');
  expect(recorded.lines.map(({ message }) => message)).toEqual([...Array(5).fill('flood'), 'other']);

  clock.advance(10_000);
  log.warn({ line: 100 }, 'flood');
  expect(recorded.lines.slice(6).map(({ fields }) => fields)).toEqual([
    { line: 99, suppressed: 95 },
    { line: 100 },
  ]);
});
