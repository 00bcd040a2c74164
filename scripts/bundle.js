// Joins the sr6 command into a few files in dist/bin/. Loading 600 modules one by one is half of an agent's start.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const OUTPUT = 'dist/bin';
const NOTICES = join(OUTPUT, 'THIRD-PARTY-NOTICES');

const { metafile } = await build({
  entryPoints: { sr6: 'src/cli/main.ts', 'bfd-worker': 'src/agent/bfd/worker.ts' },
  outdir: OUTPUT,
  bundle: true,
  // Each command still loads only what it uses.
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  // These find their native code from their own place.
  external: ['koffi', 'netlink'],
  // The CommonJS packages call require, which a module lacks.
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
  metafile: true,
  logLevel: 'warning',
});

function noticeOf(directory) {
  const { name, version, license } = JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8'));
  const file = readdirSync(directory).find((entry) => /^licen[cs]e/i.test(entry));
  return `${name} ${version} (${license})\n\n${file ? readFileSync(join(directory, file), 'utf8') : ''}`;
}

const packages = Object.keys(metafile.inputs).flatMap(
  (path) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? [],
);
writeFileSync(
  NOTICES,
  [...new Set(packages)]
    .sort()
    .map(noticeOf)
    .join(`\n${'-'.repeat(80)}\n`),
);

for (const path of readdirSync(OUTPUT).map((name) => join(OUTPUT, name))) {
  if (path !== NOTICES && !(path in metafile.outputs)) rmSync(path);
}
