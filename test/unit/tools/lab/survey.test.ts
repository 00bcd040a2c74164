import { expect, test } from 'vitest';
import { checkSessions } from '../../../../src/tools/lab/survey.js';

const inner = { address: 'fe80::1', interface: 'to-a', state: 'established' };
const outer = { address: '2001:db8::9', state: 'active' };
const views = {
  neighbors: [inner, outer],
  peers: [{ ...outer, links: [{ interface: 'to-x' }, { interface: 'to-x.2' }] }],
} as unknown as Parameters<typeof checkSessions>[0];

test('an external peer counts once, and is wanted while any of its links is whole', () => {
  expect(checkSessions(views, ['to-x'])).toEqual([
    { up: 1, wanted: 2 },
    ['the session with 2001:db8::9 is active'],
  ]);
  expect(checkSessions(views, ['to-x', 'to-x.2'])).toEqual([{ up: 1, wanted: 1 }, []]);
});

test('a session that outlives its link is a problem', () => {
  expect(checkSessions(views, ['to-a', 'to-x', 'to-x.2'])).toEqual([
    { up: 0, wanted: 0 },
    ['the session on to-a has not noticed the cut'],
  ]);
});
