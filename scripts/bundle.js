// Joins the sr6 command into a few files in dist/bin/. Loading 600 modules one by one is half of an agent's start.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { writeNotices } from './package/notices.js';

const OUTPUT = 'dist/bin';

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
  // The output names each source, and must not name the place that a linked node_modules leads to.
  preserveSymlinks: true,
  metafile: true,
  logLevel: 'warning',
});

const notices = writeNotices(OUTPUT, metafile);
for (const path of readdirSync(OUTPUT).map((name) => join(OUTPUT, name))) {
  if (path !== notices && !(path in metafile.outputs)) rmSync(path);
}
