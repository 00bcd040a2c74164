import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const ROOT = new URL('../../../', import.meta.url);
const MANUAL = readdirSync(new URL('docs/', ROOT))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);

const proseOf = (page: URL) => readFileSync(page, 'utf8').replace(/^```.*?^```/gms, '');

/** As GitHub makes them from headings. */
function anchorsOf(page: URL): string[] {
  return [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(
    ([, title]) =>
      `#${title
        .toLowerCase()
        .replace(/[^\p{L}\p{N} _-]/gu, '')
        .replaceAll(' ', '-')}`,
  );
}

function linksOf(page: URL): string[] {
  return [...proseOf(page).matchAll(/\]\(([^)]+)\)|^\[[^\]]+\]: (\S+)/gm)]
    .map(([, inline, reference]) => inline ?? reference)
    .filter((link) => !/^https?:/.test(link));
}

function leadsSomewhere(link: string, page: URL): boolean {
  const target = new URL(link, page);
  return existsSync(target) && (target.hash === '' || anchorsOf(target).includes(target.hash));
}

test.each(['README.md', ...MANUAL])('every link of %s leads to a file, and to a heading in it', (name) => {
  const page = new URL(name, ROOT);
  expect(linksOf(page).filter((link) => !leadsSomewhere(link, page))).toEqual([]);
});

test('the README links to every page', () => {
  expect(linksOf(new URL('README.md', ROOT))).toEqual(expect.arrayContaining(MANUAL));
});
