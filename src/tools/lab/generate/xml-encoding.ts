import { UserError } from '../../../base/errors.js';

export interface DecodedXml {
  readonly text: string;
  readonly notes: readonly string[];
}

/** A YAML file may begin with `<<`, its merge key. */
export function isXml(text: string): boolean {
  return /^\s*<[?!a-z]/i.test(text);
}

/** XML 1.0, appendix F: a byte-order mark, or else the zero beside the first character. */
function evidentEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 3);
  if (start === 'efbbbf') return 'utf-8';
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  return /^(feff|00)/.test(start) ? 'utf-16be' : undefined;
}

/** Undefined if the bytes are not XML, which alone among lab files names its own encoding. */
export function decodeXml(bytes: Buffer, fileName: string): DecodedXml | undefined {
  const evident = evidentEncoding(bytes);
  const text = new TextDecoder(evident).decode(bytes);
  if (!isXml(text)) return undefined;
  if (evident) return { text, notes: [] };
  const declared = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)/.exec(text)?.[1] ?? 'UTF-8';
  // An editor that converts a file from UTF-16 leaves its declaration alone.
  const encoding = /^utf-?16/i.test(declared) ? 'UTF-8' : declared;
  try {
    return { text: new TextDecoder(encoding, { fatal: true }).decode(bytes), notes: [] };
  } catch (error) {
    if (error instanceof RangeError) throw new UserError(`${fileName}: the encoding ${encoding} is unknown`);
    const notes = [`The file is not valid ${encoding}, so it was read as Latin-1.`];
    return { text: bytes.toString('latin1'), notes };
  }
}
