import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

function noticeOf(directory) {
  const { name, version, license } = JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8'));
  const file = readdirSync(directory).find((entry) => /^licen[cs]e/i.test(entry));
  return `${name} ${version} (${license})\n\n${file ? readFileSync(join(directory, file), 'utf8') : ''}`;
}

/** Writes the licences of the packages that esbuild took into a bundle, and returns the file's path. */
export function writeNotices(directory, metafile) {
  const packages = Object.keys(metafile.inputs).flatMap(
    (path) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? [],
  );
  const notices = [...new Set(packages)].sort().map(noticeOf);
  const file = join(directory, 'THIRD-PARTY-NOTICES');
  writeFileSync(file, notices.join(`\n${'-'.repeat(80)}\n`));
  return file;
}
