// Bundles the sr6 command into dist/bin/. Loading its modules one by one would double an agent's start-up time.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { bundle } from './bundle.js';

const OUTPUT = 'dist/bin';

const written = await bundle({
  entryPoints: { sr6: 'src/cli/main.ts', 'bfd-worker': 'src/agent/bfd/worker.ts' },
  outdir: OUTPUT,
  // koffi finds its native code relative to its own directory.
  external: ['koffi'],
  // The CommonJS packages call require, which a module lacks.
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
});

for (const path of readdirSync(OUTPUT).map((name) => join(OUTPUT, name))) {
  if (!written.includes(path)) rmSync(path);
}
