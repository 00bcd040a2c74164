import { readdirSync, readFileSync } from 'node:fs';

const root = new URL('../../../', import.meta.url);
export const read = (path: string) => readFileSync(new URL(path, root), 'utf8');
const filesIn = (directory: string, extension: string) =>
  readdirSync(new URL(directory, root))
    .filter((name) => name.endsWith(extension))
    .map((name) => directory + name);

/** The YAML in the docs, as names and texts. */
const blocks = [...filesIn('./', '.md'), ...filesIn('docs/', '.md')].flatMap((page) =>
  [...read(page).matchAll(/^```ya?ml\n(.*?)^```/gms)].map(([, text], index) => [
    `${page}, example ${index + 1}`,
    text,
  ]),
);
const isForPrometheus = ([, text]: string[]) => /^(scrape_configs|groups):/.test(text);
export const shown = blocks.filter((block) => !isForPrometheus(block));
export const forPrometheus = blocks.filter(isForPrometheus);
export const examples = [...filesIn('examples/', '.yaml'), ...filesIn('vagrant/', '.yaml')].map((path) => [
  path,
  read(path),
]);

export const kindOf = (text: string) =>
  /^nodes:/m.test(text) ? 'lab' : text.startsWith('sids:') ? 'sids' : 'config';
