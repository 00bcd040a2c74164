import { once } from 'node:events';
import { createReadStream, existsSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { fileError } from '../../config/text-file.js';
import { BgpStreams, type Found } from './capture/bgp-streams.js';
import { ByteSource, isCapture, MAGIC_SIZE, readFrames } from './capture/capture-file.js';
import { HexLines } from './hex-lines.js';
import { formatJson } from './json.js';
import { decodeFully, undecodable, type Decoded } from './message.js';
import { describePlace, formatText } from './text.js';

const GZIP_MAGIC = Buffer.of(0x1f, 0x8b);
const UTF_16_MARKS = new Map([
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
]);

async function* chunksOf(stream: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  try {
    yield* stream;
  } catch (error) {
    throw fileError('read', name, error);
  }
}

/** Recognises, by its marker, a message that was pasted in place of a file name. */
function isPastedHex(argument: string): boolean {
  return /^f{32}/i.test(argument.replace(/0x|\\x|[\s:,-]/gi, '')) && !existsSync(argument);
}

async function open(file: string | undefined): Promise<ByteSource> {
  if (file !== undefined && isPastedHex(file))
    return new ByteSource(chunksOf(Readable.from([Buffer.from(file)]), 'the argument'));
  const isStandardInput = file === undefined || file === '-';
  const name = isStandardInput ? 'standard input' : file;
  const source = new ByteSource(chunksOf(isStandardInput ? process.stdin : createReadStream(file), name));
  if (!GZIP_MAGIC.equals(await source.peek(GZIP_MAGIC.length))) return source;
  // An error reaches the reader of the last stream.
  const unpacked = pipeline(source.rest(), createGunzip(), () => undefined);
  return new ByteSource(chunksOf(unpacked, name));
}

async function* textOf(source: ByteSource): AsyncGenerator<string> {
  const decoder = new TextDecoder(UTF_16_MARKS.get((await source.peek(2)).toString('hex')) ?? 'utf-8');
  for await (const chunk of source.rest()) yield decoder.decode(chunk, { stream: true });
}

async function* decodeHex(source: ByteSource): AsyncGenerator<Decoded> {
  const lines = new HexLines();
  const input = Readable.from(textOf(source));
  for await (const text of createInterface({ input, crlfDelay: Infinity })) yield* lines.add(text);
  yield* lines.finish();
}

function* decodeFound(findings: readonly Found[]): Generator<Decoded> {
  for (const found of findings) {
    if ('bytes' in found) yield decodeFully(found.bytes, found.place);
    else if ('fault' in found) yield undecodable(found.place, found.fault);
    else console.error(`sr6: ${describePlace(found.place)}: ${found.notice}`);
  }
}

async function* decodeCapture(source: ByteSource): AsyncGenerator<Decoded> {
  const streams = new BgpStreams();
  try {
    for await (const frame of readFrames(source)) yield* decodeFound(streams.add(frame));
  } finally {
    yield* decodeFound(streams.finish());
  }
}

async function print(text: string): Promise<void> {
  if (!process.stdout.write(`${text}\n`)) await once(process.stdout, 'drain');
}

/** Prints each message as it arrives, and each fault on standard error. True if there was no fault. */
export async function decodeFile(file: string | undefined, json: boolean): Promise<boolean> {
  const source = await open(file);
  const isHex = !isCapture(await source.peek(MAGIC_SIZE));
  let faultless = true;
  let isEmpty = true;
  for await (const decoded of isHex ? decodeHex(source) : decodeCapture(source)) {
    if (json) await print(formatJson(decoded));
    else if (decoded.message !== undefined) await print(formatText(decoded, decoded.message));
    for (const fault of decoded.faults) console.error(`sr6: ${describePlace(decoded.place)}: ${fault}`);
    faultless &&= decoded.faults.length === 0;
    isEmpty = false;
  }
  if (isEmpty && !isHex) console.error('sr6: the capture holds no BGP message');
  return faultless;
}
