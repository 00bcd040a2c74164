// Builds the library into dist/lib/: a bundle that needs no other package, and the declarations that it reaches.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { bundle } from './bundle.js';

// An import would first scan all of the compiler's source for its exports.
const ts = createRequire(import.meta.url)('typescript');

const OUTPUT = 'dist/lib';
const ENTRIES = ['index', 'codec', 'paths'].map((name) => `src/library/${name}.ts`);

rmSync(OUTPUT, { recursive: true, force: true });
await bundle({ entryPoints: ENTRIES, outdir: OUTPUT });

const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, '.');
const program = ts.createProgram(ENTRIES, { ...options, incremental: false, noCheck: true });

function declarationOf(source) {
  let declaration;
  const { diagnostics } = program.emit(
    program.getSourceFile(source),
    (_, text) => (declaration = text),
    undefined,
    true,
  );
  if (declaration !== undefined) return declaration;
  const reasons = diagnostics.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'));
  throw new Error(`cannot write the types of ${source}: ${reasons.join('; ')}`);
}

const reached = new Set(ENTRIES);
for (const source of reached) {
  const declaration = declarationOf(source);
  for (const { fileName } of ts.preProcessFile(declaration).importedFiles) {
    if (!fileName.startsWith('.'))
      throw new Error(`the types of ${source} would make users need ${fileName}`);
    reached.add(join(dirname(source), fileName.replace(/\.js$/, '.ts')));
  }
  const target = join(OUTPUT, 'types', relative('src', source).replace(/\.ts$/, '.d.ts'));
  mkdirSync(dirname(target), { recursive: true });
  // For Buffer.
  writeFileSync(target, (ENTRIES.includes(source) ? '/// <reference types="node" />\n' : '') + declaration);
}
