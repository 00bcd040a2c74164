import { expect, test } from 'vitest';
import {
  behaviorOfCode,
  codeOfBehavior,
  formatBehaviorCode,
  formatSidBehavior,
} from '../../../src/model/behavior.js';

test.each([
  [1, 'End'],
  [33, 'End.X (psp, usd)'],
  [48, 'End (next-csid, psp, usd)'],
  [20, 'End.DT46'],
  [73, 'unknown (73)'],
])('the code point %i reads as %s, from the wire and from the API alike', (behaviorCode, text) => {
  const { name = 'unknown', flavors = [] } = behaviorOfCode(behaviorCode) ?? {};
  expect(formatBehaviorCode(behaviorCode)).toBe(text);
  expect(formatSidBehavior({ behavior: name, flavors, behaviorCode })).toBe(text);
});

test('a SID that was advertised without a behaviour has no code point to show', () => {
  expect(formatSidBehavior({ behavior: 'unknown', flavors: [] })).toBe('unknown');
});

test('each known code point is found again from its behaviour', () => {
  const known = [...Array(256).keys()].filter((code) => behaviorOfCode(code));
  expect(known.map((code) => codeOfBehavior(behaviorOfCode(code)!))).toEqual(known);
  expect(() => codeOfBehavior({ name: 'End.DT6', flavors: ['psp'] })).toThrow(
    'End.DT6 (psp) has no code point',
  );
});
