import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { extname, join } from 'node:path';
import { builtFile } from '../base/built-file.js';

export interface Asset {
  readonly type: string;
  readonly body: Buffer | string;
}

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** The page's files, by URL. They are read once, so no request ever names a file. */
export function loadAssets(): Map<string, Asset> {
  const directory = builtFile('ui/page');
  const files = new Map(readdirSync(directory).map((name) => [name, join(directory, name)]));
  files.set('cytoscape.js', createRequire(import.meta.url).resolve('cytoscape/dist/cytoscape.min.js'));
  const assets = new Map<string, Asset>();
  for (const [name, file] of files) {
    const type = TYPES[extname(name)];
    if (type) assets.set(name === 'index.html' ? '/' : `/${name}`, { type, body: readFileSync(file) });
  }
  return assets;
}
