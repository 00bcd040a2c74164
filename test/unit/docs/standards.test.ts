import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const PAGE = new URL('../../../docs/standards.md', import.meta.url);
const page = readFileSync(PAGE, 'utf8');

const files = new Map(
  [...page.matchAll(/^\[([\w-]+)\]: (\S+)$/gm)].map(([, label, path]) => [label, new URL(path, PAGE)]),
);
/** The last cell of each row, in the tables that end with the column "proof". */
const proofs = page
  .split('\n\n')
  .map((block) => block.split('\n').map((row) => row.split('|').at(-2)?.trim() ?? ''))
  .flatMap(([heading, , ...cells]) => (heading === 'proof' ? cells : []));
const citations = proofs.flatMap((cell) => {
  const [, label, title] = /^\[([\w-]+)\]: (.+)$/.exec(cell) ?? [];
  return label === undefined ? [] : [{ label, title }];
});

/** Those of `test('title', …)` and of `test.each(…)('title', …)`. */
function titlesIn(file: URL | undefined): string[] {
  if (!file || !existsSync(file)) return [];
  const calls = readFileSync(file, 'utf8').matchAll(/(?:\btest|\))\(\s*(['"`])(.+?)\1,/g);
  return [...calls].map(([, , title]) => title);
}

test('every rule has a test, or a reason why it has none', () => {
  expect(proofs.length).toBeGreaterThan(100);
  expect(proofs.filter((cell) => !/^(\[[\w-]+\]|deviation|does not apply): \S/.test(cell))).toEqual([]);
});

test('every file that the page links to exists and is cited', () => {
  const isCited = (label: string) => citations.some((citation) => citation.label === label);
  const faulty = [...files].filter(([label, file]) => !existsSync(file) || !isCited(label));
  expect(faulty.map(([label]) => label)).toEqual([]);
});

test('every cited title is that of a test in the cited file', () => {
  expect(citations.filter(({ label, title }) => !titlesIn(files.get(label)).includes(title))).toEqual([]);
});
