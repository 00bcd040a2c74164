import { once } from 'node:events';
import { lstatSync, mkdirSync, unlinkSync } from 'node:fs';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import { connect, type Socket } from 'node:net';
import { dirname } from 'node:path';
import { hasCode, messageOf, UserError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { escapeJson } from '../../base/text.js';
import {
  EXPLAIN_URL,
  PATH_URL,
  RELOAD_URL,
  socketAddress,
  STOP_URL,
  TOPICS,
  urlOf,
  type Topic,
} from './protocol.js';

type Source = (topic: Topic) => unknown;

/** Takes the request's JSON, if it has any, and refuses by throwing a UserError. */
type Action = (content: unknown) => unknown;

const ACTION_URLS = [RELOAD_URL, PATH_URL, EXPLAIN_URL, STOP_URL] as const;
type ActionUrl = (typeof ACTION_URLS)[number];

const MAX_CONTENT = 65_536;

interface Answer {
  readonly status: number;
  readonly json: string;
}

export class ApiServer {
  private source: Source | undefined;
  private unavailable = 'the agent is still starting';
  private readonly actions = new Map<ActionUrl, Action>();
  /** The open connections, except those of stop requests, which end with the process. */
  private readonly connections = new Set<Socket>();
  private readonly server: Server = createServer((request, response) => {
    void this.answer(request).then(({ status, json }) => {
      const allow = ACTION_URLS.some((url) => url === request.url) ? 'POST' : 'GET';
      const headers = { 'content-type': 'application/json', allow };
      if (request.url !== STOP_URL || status !== 200) {
        response.writeHead(status, headers).end(`${json}\n`);
        return;
      }
      // With neither a length nor chunks, the answer ends when the kernel closes the socket of a dead process.
      response.removeHeader('transfer-encoding');
      response.writeHead(status, { ...headers, connection: 'close' }).write(`${json}\n`);
      request.socket.unref();
    });
  });

  private constructor(private readonly log: Log) {
    this.server.on('connection', (socket) => {
      this.connections.add(socket.once('close', () => this.connections.delete(socket)));
    });
  }

  /** Binds the socket. Requests get 503 until `serve` is called. */
  static async open(path: string, log: Log): Promise<ApiServer> {
    const address = socketAddress(path);
    const api = new ApiServer(log);
    try {
      mkdirSync(dirname(address), { recursive: true, mode: 0o755 });
      await removeStaleSocket(address);
      await listenPrivately(api.server, address);
    } catch (error) {
      throw error instanceof UserError
        ? error
        : new UserError(`cannot listen on ${path}: ${messageOf(error)}`);
    }
    api.server.on('error', (error) => {
      log.error({ reason: error.message }, 'cannot accept an API connection');
    });
    return api;
  }

  serve(source: Source): void {
    this.source = source;
  }

  onPost(url: ActionUrl, action: Action): void {
    this.actions.set(url, action);
  }

  /** From now on refuses every request but a stop, since the state behind the views is about to be closed. */
  retire(): void {
    this.unavailable = 'the agent is stopping';
    this.source = undefined;
    for (const url of this.actions.keys()) if (url !== STOP_URL) this.actions.delete(url);
  }

  /** Removes the socket too. */
  async close(): Promise<void> {
    this.server.close();
    await Promise.all([...this.connections].map((socket) => once(socket.destroy(), 'close')));
  }

  private async act(url: ActionUrl, request: IncomingMessage): Promise<Answer> {
    if (request.method !== 'POST') return failure(405, 'only POST is supported');
    try {
      const content = await contentOf(request);
      const action = this.actions.get(url);
      if (!action) return failure(503, this.unavailable);
      const outcome = action(content);
      if (url === STOP_URL) this.connections.delete(request.socket);
      return { status: 200, json: escapeJson(JSON.stringify(await outcome)) };
    } catch (error) {
      if (error instanceof UserError) return failure(422, error.message);
      // A client that disconnects in the middle of its request is not an error of the agent.
      if (request.complete) this.log.error({ url, err: error }, 'cannot answer an API request');
      return failure(500, messageOf(error));
    }
  }

  private async answer(request: IncomingMessage): Promise<Answer> {
    const { method, url } = request;
    const actionUrl = ACTION_URLS.find((known) => known === url);
    if (actionUrl) return this.act(actionUrl, request);
    const topic = TOPICS.find((name) => urlOf(name) === url);
    if (topic === undefined)
      return failure(404, `no such path; there are ${[...TOPICS.map(urlOf), ...ACTION_URLS].join(', ')}`);
    if (method !== 'GET') return failure(405, 'only GET is supported');
    if (!this.source) return failure(503, this.unavailable);
    try {
      return { status: 200, json: escapeJson(JSON.stringify(await this.source(topic))) };
    } catch (error) {
      this.log.error({ topic, err: error }, 'cannot answer an API request');
      return failure(500, `the agent cannot show ${topic}: ${messageOf(error)}`);
    }
  }
}

async function contentOf(request: IncomingMessage): Promise<unknown> {
  let text = '';
  // An oversized request is still read to its end, or the client would never see the answer.
  for await (const chunk of request.setEncoding('utf8'))
    if (text.length <= MAX_CONTENT) text += String(chunk);
  if (text.length > MAX_CONTENT) throw new UserError(`the request is longer than ${MAX_CONTENT} characters`);
  try {
    return text === '' ? undefined : JSON.parse(text);
  } catch (error) {
    throw new UserError(`the request is not JSON: ${messageOf(error)}`);
  }
}

function failure(status: number, error: string): Answer {
  return { status, json: escapeJson(JSON.stringify({ error })) };
}

async function removeStaleSocket(path: string): Promise<void> {
  const existing = lstatSync(path, { throwIfNoEntry: false });
  if (!existing) return;
  if (!existing.isSocket()) throw new UserError(`cannot listen on ${path}: it exists, and is not a socket`);
  const probe = connect(path);
  try {
    await once(probe, 'connect');
  } catch (error) {
    if (!hasCode(error, 'ECONNREFUSED')) throw error;
    unlinkSync(path);
    return;
  } finally {
    probe.destroy();
  }
  throw new UserError(`another agent is listening on ${path}: stop it, or choose another path with --socket`);
}

/** A chmod after binding would leave a moment in which anyone could connect. */
async function listenPrivately(server: Server, path: string): Promise<void> {
  const umask = process.umask(0o177);
  try {
    server.listen({ path, exclusive: true });
  } finally {
    process.umask(umask);
  }
  await once(server, 'listening');
}
