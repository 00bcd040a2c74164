import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** The path of a file that the build put in dist/. It is the same from src/base/, dist/base/ and dist/bin/. */
export function builtFile(name: string): string {
  return fileURLToPath(new URL(`../../dist/${name}`, import.meta.url));
}

export interface Manifest {
  readonly version: string;
  readonly description: string;
}

/** The package.json of this installation. */
export function readManifest(): Manifest {
  return JSON.parse(readFileSync(builtFile('../package.json'), 'utf8')) as Manifest;
}
