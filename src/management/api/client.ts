import { request as httpRequest, type IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import { hasCode, messageOf, UserError } from '../../base/errors.js';
import { escapeLines } from '../../base/text.js';
import type { Explanation } from '../explain/explanation.js';
import type { PathAnswer } from '../views/policies.js';
import type { Views } from '../views/topics.js';
import {
  EXPLAIN_URL,
  PATH_URL,
  RELOAD_URL,
  socketAddress,
  STOP_URL,
  urlOf,
  type Reloaded,
  type Stopped,
  type Topic,
} from './protocol.js';

/** How long to wait for the agent's answer. */
const TIMEOUT = 30_000;

/** Asks the agent on that socket for one view. Every failure is a UserError. */
export async function query<T extends Topic>(socketPath: string, topic: T): Promise<Views[T]> {
  return (await call(socketPath, 'GET', urlOf(topic))) as Views[T];
}

/** A configuration that the agent refuses is a UserError too. */
export async function reload(socketPath: string): Promise<Reloaded> {
  return (await call(socketPath, 'POST', RELOAD_URL)) as Reloaded;
}

/** Returns when the agent's process has ended. */
export async function stop(socketPath: string, keepForwarding: boolean): Promise<Stopped> {
  return (await call(socketPath, 'POST', STOP_URL, JSON.stringify({ keepForwarding }))) as Stopped;
}

export async function queryPath(socketPath: string, question: object): Promise<PathAnswer> {
  return (await call(socketPath, 'POST', PATH_URL, JSON.stringify(question))) as PathAnswer;
}

/** `address` is as a person typed it, and may also be a prefix, or the name of a node or a policy. */
export async function queryExplanation(socketPath: string, address: string): Promise<Explanation> {
  return (await call(socketPath, 'POST', EXPLAIN_URL, JSON.stringify({ address }))) as Explanation;
}

async function call(socketPath: string, method: string, url: string, content = ''): Promise<unknown> {
  const address = socketAddress(socketPath);
  let response: IncomingMessage;
  let body: unknown;
  try {
    response = await request(address, method, url, content);
    body = await json(response);
  } catch (error) {
    throw new UserError(explain(error, socketPath));
  }
  if (response.statusCode === 200) return body;
  const refusal = typeof body === 'object' && body !== null && 'error' in body ? body.error : undefined;
  throw new UserError(
    typeof refusal === 'string' ? escapeLines(refusal) : `${socketPath} is not an sr6 agent's socket`,
  );
}

function request(
  socketPath: string,
  method: string,
  path: string,
  content: string,
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    // A stop has no timeout, because removing a large table takes long.
    const timeout = path === STOP_URL ? undefined : TIMEOUT;
    const pending = httpRequest({ socketPath, method, path, agent: false, timeout }, resolve);
    pending.end(content);
    pending.on('error', reject);
    pending.on('timeout', () => pending.destroy(new Error(`it was silent for ${TIMEOUT / 1000} s`)));
  });
}

function explain(error: unknown, path: string): string {
  if (hasCode(error, 'ENOENT') || hasCode(error, 'ECONNREFUSED')) {
    return `no agent is listening on ${path}: start one with "sr6 run", or name its socket with --socket`;
  }
  if (hasCode(error, 'EACCES'))
    return `permission denied on ${path}: only the agent's user may use it (try sudo)`;
  return `no answer from the agent on ${path}: ${messageOf(error)}`;
}
