import { fileURLToPath } from 'node:url';

/** The path of a file that the build put in dist/. It is the same from src/base/, dist/base/ and dist/bin/. */
export function builtFile(name: string): string {
  return fileURLToPath(new URL(`../../dist/${name}`, import.meta.url));
}
