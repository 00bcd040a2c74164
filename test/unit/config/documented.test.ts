import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/config/parse.js';
import { parseSidFile } from '../../../src/conformance/sids.js';
import { planLab } from '../../../src/lab/plan.js';

const root = new URL('../../../', import.meta.url);
const read = (path: string) => readFileSync(new URL(path, root), 'utf8');
const filesIn = (directory: string, extension: string) =>
  readdirSync(new URL(directory, root))
    .filter((name) => name.endsWith(extension))
    .map((name) => directory + name);

const shown = [...filesIn('./', '.md'), ...filesIn('docs/', '.md')].flatMap((page) =>
  [...read(page).matchAll(/^```ya?ml\n(.*?)^```/gms)].map(([, text], index) => [
    `${page}, example ${index + 1}`,
    text,
  ]),
);
const examples = filesIn('examples/', '.yaml').map((path) => [path, read(path)]);

test('the examples are found', () => {
  expect(shown).not.toEqual([]);
  expect(examples).not.toEqual([]);
});

test.each([...shown, ...examples])('%s is valid', (name, text) => {
  const parse = /^nodes:/m.test(text) ? planLab : text.startsWith('sids:') ? parseSidFile : parseConfig;
  expect(() => parse(text, name)).not.toThrow();
});
