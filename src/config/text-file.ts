/** Reads a file as text, whatever encoding an editor saved it in, up to a size that only the environment sets. */
import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { getSystemErrorMap, TextDecoder } from 'node:util';
import { messageOf, UserError } from '../base/errors.js';
import { ConfigError } from './findings.js';

const SIZE_VARIABLE = 'SR6_MAX_CONFIG_MIB';
const DEFAULT_MIB = 16;
const MAX_MIB = 256;
const MIB = 2 ** 20;
const CHUNK = 65_536;
function maxMebibytes(): number {
  const given = process.env[SIZE_VARIABLE] ?? String(DEFAULT_MIB);
  if (/^[1-9]\d*$/.test(given) && Number(given) <= MAX_MIB) return Number(given);
  throw new UserError(`${SIZE_VARIABLE} must be a whole number from 1 to ${MAX_MIB}`);
}

export interface ReadOptions {
  /** Set by a running agent, which a pipe or a terminal could block for ever. */
  readonly regularOnly?: boolean;
}

/** Counts as it reads, since a device or a pipe has no size to ask for. */
export function readBounded(path: string, { regularOnly = false }: ReadOptions = {}): Buffer {
  const limit = maxMebibytes();
  const descriptor = openSync(path, constants.O_RDONLY | (regularOnly ? constants.O_NONBLOCK : 0));
  try {
    if (regularOnly && !fstatSync(descriptor).isFile()) throw new UserError('it is not a regular file');
    const chunk = Buffer.alloc(CHUNK);
    const parts: Buffer[] = [];
    for (let size = 0; size <= limit * MIB;) {
      const length = readSync(descriptor, chunk);
      if (length === 0) return Buffer.concat(parts);
      parts.push(Buffer.from(chunk.subarray(0, length)));
      size += length;
    }
    throw new UserError(`it is larger than ${limit} MiB, the limit that ${SIZE_VARIABLE} sets`);
  } finally {
    closeSync(descriptor);
  }
}

function readBytes(path: string, options?: ReadOptions): Buffer {
  try {
    return readBounded(path, options);
  } catch (error) {
    throw fileError('read', path, error);
  }
}

export function readTextFile(path: string, options?: ReadOptions): string {
  return decodeText(readBytes(path, options), path);
}

type Encoding = 'UTF-8' | 'UTF-16LE' | 'UTF-16BE' | 'UTF-32';

/** Goes by the byte-order mark, or else by the zero bytes of the first character (YAML 1.2 §5.2). */
function encodingOf(bytes: Buffer): Encoding {
  const start = bytes.toString('hex', 0, 4);
  if (/^(?:0000feff|fffe0000|000000(?!00)|(?!00)..000000)/.test(start)) return 'UTF-32';
  if (/^(?:feff|00(?!00)..)/.test(start)) return 'UTF-16BE';
  return /^(?:fffe|(?!00)..00)/.test(start) ? 'UTF-16LE' : 'UTF-8';
}

/** With `stream`, the bytes may end within a character. */
function decode(bytes: Buffer, encoding: Encoding, stream = false): string | undefined {
  const decoder = new TextDecoder(encoding, { fatal: true });
  try {
    return decoder.decode(bytes, { stream });
  } catch {
    return undefined;
  }
}

/** The decoder does not say where it failed, so this bisects. */
function validStart(bytes: Buffer, encoding: Encoding): string {
  let valid = '';
  for (let low = 0, high = bytes.length + 1; high - low > 1;) {
    const middle = (low + high) >> 1;
    const text = decode(bytes.subarray(0, middle), encoding, true);
    if (text === undefined) high = middle;
    else [low, valid] = [middle, text];
  }
  return valid;
}

/** Removes leading byte-order marks, and turns CRLF and CR into LF. */
export function withPlainLines(text: string): string {
  return text
    .replace(/^\ufeff+/, '')
    .replace(/\r+\n|\r+/g, (end) => '\n'.repeat(end.endsWith('\n') ? 1 : end.length));
}

/** Throws a ConfigError rather than guess a code page. */
function decodeText(bytes: Buffer, fileName: string): string {
  const refusal = (before: string, message: string): ConfigError => {
    const lines = withPlainLines(before).split('\n');
    const place = { line: lines.length, column: (lines.at(-1) ?? '').length + 1 };
    return new ConfigError(fileName, [{ ...place, message, suggestion: 'save the file as UTF-8' }]);
  };
  const encoding = encodingOf(bytes);
  if (encoding === 'UTF-32') throw refusal('', 'the file is in UTF-32');
  const text = decode(bytes, encoding);
  if (text === undefined) throw refusal(validStart(bytes, encoding), `this line is not valid ${encoding}`);
  const zero = text.indexOf('\0');
  if (zero >= 0) throw refusal(text.slice(0, zero), 'this line has a zero byte, as from mixed encodings');
  return text;
}

/** Node's own message has the error's code and repeats the path. zlib's errors have numbers too, but no `syscall`. */
export function fileError(action: 'read' | 'write', path: string, error: unknown): UserError {
  const { syscall, errno = 0 } = error as NodeJS.ErrnoException;
  const known = syscall === undefined ? undefined : getSystemErrorMap().get(errno);
  return new UserError(`cannot ${action} ${path}: ${known?.[1] ?? messageOf(error)}`);
}
