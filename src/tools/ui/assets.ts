import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { builtFile } from '../../base/installation.js';
import type { Page } from '../../management/api/http.js';

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** The page's files, by URL. They are read once, so no request ever names a file. */
export function loadAssets(): Map<string, Page> {
  const directory = builtFile('ui/page');
  const assets = new Map<string, Page>();
  for (const name of readdirSync(directory)) {
    const type = TYPES[extname(name)];
    if (!type) continue;
    const body = readFileSync(join(directory, name));
    assets.set(name === 'index.html' ? '/' : `/${name}`, { status: 200, type, body });
  }
  return assets;
}
