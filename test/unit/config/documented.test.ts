import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/config/parse.js';
import { parseSidFile } from '../../../src/conformance/sids.js';
import { planLab } from '../../../src/lab/plan.js';
import { examples, kindOf, shown } from './documents.js';

test('the examples are found', () => {
  expect(shown).not.toEqual([]);
  expect(examples).not.toEqual([]);
});

test.each([...shown, ...examples])('%s is valid', (name, text) => {
  const parse = { lab: planLab, sids: parseSidFile, config: parseConfig }[kindOf(text)];
  expect(() => parse(text, name)).not.toThrow();
});
