/** From the bytes of a file, however an editor saved it, to its text. */
import { TextDecoder } from 'node:util';
import { ConfigError } from './findings.js';

type Encoding = 'UTF-8' | 'UTF-16LE' | 'UTF-16BE' | 'UTF-32';

/** By the byte-order mark, or else by the zeros of the first character, which is ASCII (YAML 1.2 §5.2). */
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

/** Without byte-order marks in front, and with LF for CRLF and CR. */
export function withPlainLines(text: string): string {
  return text
    .replace(/^\ufeff+/, '')
    .replace(/\r+\n|\r+/g, (end) => '\n'.repeat(end.endsWith('\n') ? 1 : end.length));
}

/** Throws a ConfigError rather than guess a code page. */
export function decodeText(bytes: Buffer, fileName: string): string {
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
