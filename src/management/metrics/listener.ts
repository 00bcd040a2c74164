/** An HTTP listener for untrusted clients. */
import { createServer, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { UserError } from '../../base/errors.js';
import type { SocketAddress } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import { listenOn, pathOf, plainPage, whyNotListening, type Page } from '../api/http.js';

/** The handlers by URL path. None of them may reject. */
export type Pages = ReadonlyMap<string, () => Promise<Page>>;

/** Above this, the oldest is closed, so idle clients can neither use up descriptors nor lock others out. */
export const MAX_CONNECTIONS = 64;
/** The time limit for a request and its answer, which is also Prometheus's default timeout. */
const CONNECTION_TIME = 10_000;

function pageFor(request: IncomingMessage, pages: Pages): Promise<Page> {
  const page = pages.get(pathOf(request));
  if (!page)
    return Promise.resolve(plainPage(404, `no such path; there are ${[...pages.keys()].join(' and ')}`));
  if (request.method !== 'GET' && request.method !== 'HEAD')
    return Promise.resolve(plainPage(405, 'only GET and HEAD are supported'));
  return page();
}

export interface Listener {
  readonly endpoint: SocketAddress;
  /** Ends the open connections too. */
  close(): void;
}

/** Each connection serves one request. Throws a UserError if the address cannot be had. */
export async function listen(endpoint: SocketAddress, pages: Pages, log: Log): Promise<Listener> {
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
    await listenOn(server, endpoint, (error) => {
      log.error({ reason: error.message }, 'cannot accept a monitoring connection');
    });
  } catch (error) {
    throw new UserError(`monitoring.listen: ${whyNotListening(endpoint, error)}`);
  }
  return {
    endpoint,
    close: () => {
      server.close();
      for (const socket of connections) socket.destroy();
    },
  };
}
