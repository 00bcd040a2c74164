/** What the two servers on TCP have in common: the monitoring listener and the live map. */
import { once } from 'node:events';
import type { IncomingMessage, Server } from 'node:http';
import { hasCode, messageOf } from '../../base/errors.js';
import { formatSocketAddress, type SocketAddress } from '../../base/ip.js';

export interface Page {
  readonly status: number;
  readonly type: string;
  /** Responses may share this buffer, so a client that does not read costs no memory. */
  readonly body: Buffer;
}

export function plainPage(status: number, text: string): Page {
  return { status, type: 'text/plain; charset=utf-8', body: Buffer.from(`${text}\n`) };
}

export function pathOf({ url = '' }: IncomingMessage): string {
  return url.split('?', 1).join();
}

/** Rejects if the address cannot be had. A later failure to accept goes to `onError`, and the server goes on. */
export async function listenOn(
  server: Server,
  { address, port }: SocketAddress,
  onError: (error: Error) => void,
): Promise<void> {
  await once(server.listen({ host: address, port, exclusive: true }), 'listening');
  server.on('error', onError);
}

export function whyNotListening(endpoint: SocketAddress, error: unknown): string {
  let reason = messageOf(error);
  if (hasCode(error, 'EADDRINUSE')) reason = 'the port is in use';
  if (hasCode(error, 'EADDRNOTAVAIL')) reason = 'this host has no such address';
  if (hasCode(error, 'EACCES')) reason = 'a port below 1024 needs privileges';
  return `cannot listen on ${formatSocketAddress(endpoint)}: ${reason}`;
}
