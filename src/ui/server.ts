import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import { isIPv6, type AddressInfo } from 'node:net';
import { hasCode, messageOf, UserError } from '../base/errors.js';
import { escapeText } from '../base/text.js';
import type { Asset } from './assets.js';
import { isAllowedHost } from './hosts.js';
import type { Snapshot } from './page/snapshot.js';

export interface MapServerOptions {
  readonly address: string;
  readonly port: number;
  /** Further names for the Host header, as `hostOf` gives them. */
  readonly names: readonly string[];
  readonly assets: ReadonlyMap<string, Asset>;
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

type Answer = Asset & { readonly status: number };

function refusal(status: number, text: string): Answer {
  return { status, type: 'text/plain; charset=utf-8', body: `${text}\n` };
}

/** Invisible characters could make one name pass for another. */
function visible(_key: string, value: unknown): unknown {
  return typeof value === 'string' ? escapeText(value) : value;
}

async function answer(
  { method, url = '', headers }: IncomingMessage,
  options: MapServerOptions,
): Promise<Answer> {
  if (!isAllowedHost(headers.host, options.names)) {
    return refusal(
      403,
      'sr6 ui does not answer to this host name: use its address, or add --allow-host NAME',
    );
  }
  if (method !== 'GET') return refusal(405, 'the map is read-only: only GET is supported');
  const [path = ''] = url.split('?');
  if (path === '/snapshot.json') {
    return { status: 200, type: 'application/json', body: JSON.stringify(await options.snapshot(), visible) };
  }
  const asset = options.assets.get(path);
  return asset ? { status: 200, ...asset } : refusal(404, 'no such page: the map is at /');
}

function authority(address: string, port: number): string {
  return `${isIPv6(address) ? `[${address}]` : address}:${port}`;
}

function whyNotListening(error: unknown): string {
  if (hasCode(error, 'EADDRINUSE'))
    return 'the port is in use; choose another with --listen, or 0 for any free one';
  if (hasCode(error, 'EADDRNOTAVAIL')) return 'this host has no such address';
  if (hasCode(error, 'EACCES')) return 'a port below 1024 needs privileges';
  return messageOf(error);
}

export async function serveMap(options: MapServerOptions): Promise<{ server: Server; url: string }> {
  const server = createServer((request, response) => {
    void answer(request, options).then(({ status, type, body }) => {
      response.writeHead(status, { ...HEADERS, 'content-type': type }).end(body);
    });
  });
  try {
    await once(server.listen(options.port, options.address), 'listening');
  } catch (error) {
    throw new UserError(
      `cannot listen on ${authority(options.address, options.port)}: ${whyNotListening(error)}`,
    );
  }
  const { address, port } = server.address() as AddressInfo;
  const wildcards: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };
  return { server, url: `http://${authority(wildcards[address] ?? address, port)}/` };
}
