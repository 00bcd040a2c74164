/** Where a lab comes from: a lab file, a GraphML file, or the size of a Clos fabric. */
import { statSync } from 'node:fs';
import { UserError } from '../../base/errors.js';
import { readBounded, readTextFile } from '../../config/text-file.js';
import { closTopology, formatTopology, type ClosSize, type GeneratedTopology } from './generate/topology.js';
import type { LabSize } from './lifecycle.js';

export interface LabSource {
  /** A lab file, for `planLab`. */
  readonly text: string;
  /** What to call it in a message. */
  readonly name: string;
  /** What had to be guessed, changed or left out. */
  readonly notes: readonly string[];
  /** Known for a generated lab before it is planned, which is slow for a huge one. */
  readonly size?: LabSize;
}

function generated(topology: GeneratedTopology, name: string): LabSource {
  const { nodes, links, hosts, notes } = topology;
  const size = { routers: nodes.length, links: links.length + hosts.length };
  return { text: formatTopology(topology), name, notes, size };
}

export function closSource(size: ClosSize): LabSource {
  return generated(closTopology(size), '--clos');
}

/** Is empty for a pipe, which can be read only once, and on an error. readTextFile then handles both. */
export function bytesOf(file: string): Buffer {
  try {
    return statSync(file).isFile() ? readBounded(file) : Buffer.alloc(0);
  } catch {
    return Buffer.alloc(0);
  }
}

async function graphmlSource(xml: DecodedXml, file: string): Promise<LabSource> {
  const [{ readGraphml }, { zooTopology }] = await Promise.all([
    import('./generate/graphml.js'),
    import('./generate/zoo.js'),
  ]);
  const topology = zooTopology(readGraphml(xml.text, file));
  const notes = [...xml.notes, ...topology.notes];
  return generated({ ...topology, notes }, `${file} (as a lab file)`);
}

/** The content tells GraphML from YAML, whatever the file is called. */
export async function fileSource(file: string): Promise<LabSource> {
  const xml = decodeXml(bytesOf(file), file);
  if (xml) return graphmlSource(xml, file);
  const text = readTextFile(file);
  return isXml(text) ? graphmlSource({ text, notes: [] }, file) : { text, name: file, notes: [] };
}

export interface DecodedXml {
  readonly text: string;
  readonly notes: readonly string[];
}

/** A YAML file may begin with `<<`, its merge key. */
function isXml(text: string): boolean {
  return /^\s*<[?!a-z]/i.test(text);
}

/** XML 1.0, appendix F: a byte-order mark, or else the zero beside the first character. */
function evidentEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 3);
  if (start === 'efbbbf') return 'utf-8';
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  return /^(feff|00)/.test(start) ? 'utf-16be' : undefined;
}

/** Undefined if the bytes are not XML. Unlike YAML, XML declares its own encoding. */
function decodeXml(bytes: Buffer, fileName: string): DecodedXml | undefined {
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
