import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/config/parse.js';
import { parseSidFile } from '../../../src/tools/conformance/sids.js';
import { planLab } from '../../../src/tools/lab/plan.js';
import { temporaryDirectory } from '../../support/agent.js';
import { examples, forPrometheus, kindOf, shown } from './documents.js';

test('the examples are found', () => {
  expect(shown).not.toEqual([]);
  expect(forPrometheus).not.toEqual([]);
  expect(examples).not.toEqual([]);
});

test.each([...shown, ...examples])('%s is valid', (name, text) => {
  const parse = { lab: planLab, sids: parseSidFile, config: parseConfig }[kindOf(text)];
  expect(() => parse(text, name)).not.toThrow();
});

test.each(forPrometheus)('promtool accepts %s', (_, text) => {
  const file = join(temporaryDirectory(), 'prometheus.yaml');
  writeFileSync(file, text);
  const subject = text.startsWith('groups:') ? 'rules' : 'config';
  const { status, stderr } = spawnSync('promtool', ['check', subject, file], { encoding: 'utf8' });
  expect([status, stderr]).toEqual([0, '']);
});
