import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

function noticeOf(directory) {
  const { name, version, license } = JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8'));
  const file = readdirSync(directory).find((entry) => /^licen[cs]e/i.test(entry));
  return `${name} ${version} (${license})\n\n${file ? readFileSync(join(directory, file), 'utf8') : ''}`;
}

/** Bundles for Node with these further options of esbuild, and adds the licences. Returns the paths written. */
export async function bundle(options) {
  const { metafile } = await build({
    bundle: true,
    // An entry point loads only what it uses, and a class exists once, whichever it is reached from.
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    // The output names each source, and must not name the place that a linked node_modules leads to.
    preserveSymlinks: true,
    metafile: true,
    logLevel: 'warning',
    ...options,
  });
  const packages = Object.keys(metafile.inputs).flatMap(
    (path) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? [],
  );
  const notices = [...new Set(packages)].sort().map(noticeOf);
  const file = join(options.outdir, 'THIRD-PARTY-NOTICES');
  writeFileSync(file, notices.join(`\n${'-'.repeat(80)}\n`));
  return [...Object.keys(metafile.outputs), file];
}
