import { readdirSync, readFileSync } from 'node:fs';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { extname, join } from 'node:path';
import { hasCode, UserError } from '../../base/errors.js';
import { builtFile } from '../../base/installation.js';
import { formatSocketAddress, type SocketAddress } from '../../base/ip.js';
import { escapeText } from '../../base/text.js';
import { listenOn, pathOf, plainPage, whyNotListening, type Page } from '../../management/api/http.js';
import { isAllowedHost } from './hosts.js';
import type { Snapshot } from './page/snapshot.js';

export interface MapServerOptions extends SocketAddress {
  /** Further names for the Host header, as `hostOf` gives them. */
  readonly names: readonly string[];
  readonly assets: ReadonlyMap<string, Page>;
  readonly snapshot: () => Promise<Snapshot>;
}

const HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
    ...['base-uri', 'form-action', 'frame-ancestors', 'trusted-types'].map((rule) => `${rule} 'none'`),
    "require-trusted-types-for 'script'",
  ].join('; '),
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
  allow: 'GET',
};

/** Invisible characters could make one name pass for another. */
function visible(_key: string, value: unknown): unknown {
  return typeof value === 'string' ? escapeText(value) : value;
}

async function answer(request: IncomingMessage, options: MapServerOptions): Promise<Page> {
  if (!isAllowedHost(request.headers.host, options.names)) {
    return plainPage(
      403,
      'sr6 ui does not answer to this host name: use its address, or add --allow-host NAME',
    );
  }
  if (request.method !== 'GET') return plainPage(405, 'the map is read-only: only GET is supported');
  const path = pathOf(request);
  if (path === '/snapshot.json') {
    const json = JSON.stringify(await options.snapshot(), visible);
    return { status: 200, type: 'application/json', body: Buffer.from(json) };
  }
  return options.assets.get(path) ?? plainPage(404, 'no such page: the map is at /');
}

export async function serveMap(options: MapServerOptions): Promise<{ url: string }> {
  const server = createServer((request, response) => {
    void answer(request, options).then(({ status, type, body }) => {
      response.writeHead(status, { ...HEADERS, 'content-type': type }).end(body);
    });
  });
  try {
    await listenOn(server, options, (error) => {
      console.error(`sr6: cannot accept a connection: ${error.message}`);
    });
  } catch (error) {
    const advice = hasCode(error, 'EADDRINUSE')
      ? '; choose another with --listen, or 0 for any free one'
      : '';
    throw new UserError(whyNotListening(options, error) + advice);
  }
  const { address, port } = server.address() as AddressInfo;
  const wildcards: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };
  return { url: `http://${formatSocketAddress({ address: wildcards[address] ?? address, port })}/` };
}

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
