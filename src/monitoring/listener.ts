/** An HTTP listener for clients that nobody vouches for. */
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { hasCode, messageOf, UserError } from '../base/errors.js';
import { familyOf } from '../base/ip.js';
import type { Log } from '../base/log.js';
import type { MonitoringConfig } from '../config/sections/monitoring.js';

export type Endpoint = MonitoringConfig['listen'];

export interface Page {
  readonly status: number;
  readonly type: string;
  /** Clients share it, so one that does not read costs no memory. */
  readonly body: Buffer;
}

/** By path. None of them rejects. */
export type Pages = ReadonlyMap<string, () => Promise<Page>>;

/** Beyond so many the oldest goes, so that idle clients can neither use up descriptors nor lock others out. */
export const MAX_CONNECTIONS = 64;
/** For the request and the answer together. It is also Prometheus's default timeout. */
const CONNECTION_TIME = 10_000;

export function plainPage(status: number, text: string): Page {
  return { status, type: 'text/plain; charset=utf-8', body: Buffer.from(`${text}\n`) };
}

function pageFor({ method, url = '' }: IncomingMessage, pages: Pages): Promise<Page> {
  const page = pages.get(url.split('?', 1).join());
  if (!page)
    return Promise.resolve(plainPage(404, `no such path; there are ${[...pages.keys()].join(' and ')}`));
  if (method !== 'GET' && method !== 'HEAD')
    return Promise.resolve(plainPage(405, 'only GET and HEAD are supported'));
  return page();
}

function refusal({ address, port }: Endpoint, error: unknown): UserError {
  let reason = messageOf(error);
  if (hasCode(error, 'EADDRINUSE')) reason = 'the port is in use';
  if (hasCode(error, 'EADDRNOTAVAIL')) reason = 'this host has no such address';
  const host = familyOf(address) === 'ipv6' ? `[${address}]` : address;
  return new UserError(`monitoring.listen: cannot listen on ${host}:${port}: ${reason}`);
}

export interface Listener {
  readonly endpoint: Endpoint;
  /** Ends the open connections too. */
  close(): void;
}

/** Each connection serves one request. Throws a UserError if the address cannot be had. */
export async function listen(endpoint: Endpoint, pages: Pages, log: Log): Promise<Listener> {
  const connections = new Set<Socket>();
  const served = new WeakSet<Socket>();
  const server = createServer((request, response) => {
    if (served.has(request.socket)) {
      request.socket.destroy();
      return;
    }
    served.add(request.socket);
    void pageFor(request, pages).then(({ status, type, body }) => {
      const headers = { 'content-type': type, 'content-length': body.length, 'cache-control': 'no-store' };
      response.writeHead(status, { ...headers, allow: 'GET, HEAD', connection: 'close' }).end(body);
    });
  });
  server.on('connection', (socket) => {
    const deadline = setTimeout(() => socket.destroy(), CONNECTION_TIME).unref();
    connections.add(socket);
    socket.once('close', () => {
      clearTimeout(deadline);
      connections.delete(socket);
    });
    const [oldest] = connections;
    if (oldest && connections.size > MAX_CONNECTIONS) connections.delete(oldest.destroy());
  });
  try {
    await once(server.listen({ host: endpoint.address, port: endpoint.port, exclusive: true }), 'listening');
  } catch (error) {
    throw refusal(endpoint, error);
  }
  server.on('error', (error) => {
    log.error({ reason: error.message }, 'cannot accept a monitoring connection');
  });
  return {
    endpoint,
    close: () => {
      server.close();
      for (const socket of connections) socket.destroy();
    },
  };
}
