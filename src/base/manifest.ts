import { readFileSync } from 'node:fs';
import { builtFile } from './built-file.js';

export interface Manifest {
  readonly version: string;
  readonly description: string;
}

/** The package.json of this installation. */
export function readManifest(): Manifest {
  return JSON.parse(readFileSync(builtFile('../package.json'), 'utf8')) as Manifest;
}
