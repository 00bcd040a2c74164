/** The API is HTTP over a Unix socket: `GET /v1/TOPIC` gives that view as JSON, or else `{ "error": … }`. */
import { UserError } from '../../base/errors.js';

export const TOPICS = [
  'neighbors',
  'bfd',
  'peers',
  'lsdb',
  'topology',
  'algorithms',
  'locators',
  'sids',
  'routes',
  'policies',
  'dataplane',
  'spf',
  'status',
] as const;
export type Topic = (typeof TOPICS)[number];

/** A POST here makes the agent read its configuration again. */
export const RELOAD_URL = '/v1/reload';

/** A POST here, with a question in JSON, asks for a path. */
export const PATH_URL = '/v1/path';

/** A POST here, such as `{"address": "2001:db8::1"}`, asks what becomes of a packet. */
export const EXPLAIN_URL = '/v1/explain';

/** A POST here ends the agent. The answer ends when its process does. */
export const STOP_URL = '/v1/stop';

export interface Stopped {
  /** False if a step of the clean-up failed. */
  readonly clean: boolean;
}

export interface Reloaded {
  /** The sections of the file that differ from before. */
  readonly changed: readonly string[];
}

export const DEFAULT_SOCKET = '/run/sr6/sr6.sock';

/** The size of `sun_path` less its terminator. Node silently truncates a longer path. */
const MAX_SOCKET_PATH = 107;

export function urlOf(topic: Topic): string {
  return `/v1/${topic}`;
}

/** The path in a form that Node cannot take for a TCP port number. */
export function socketAddress(path: string): string {
  if (path === '') throw new UserError('the socket path is empty');
  const address = path.includes('/') ? path : `./${path}`;
  if (Buffer.byteLength(address) > MAX_SOCKET_PATH) {
    throw new UserError(`the socket path ${path} is longer than Linux allows (${MAX_SOCKET_PATH} bytes)`);
  }
  return address;
}
