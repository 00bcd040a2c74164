/** Where a lab comes from: a lab file, a GraphML file, or the size of a Clos fabric. */
import { statSync } from 'node:fs';
import { readBounded } from '../../config/size.js';
import { readTextFile } from '../../config/source.js';
import type { LabSize } from './capacity.js';
import { closTopology, type ClosSize } from './generate/clos.js';
import { formatTopology, type GeneratedTopology } from './generate/topology.js';
import { decodeXml, isXml, type DecodedXml } from './generate/xml-encoding.js';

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

/** A pipe can be read only once, so it is left to readTextFile, as is the reason why a file cannot be read. */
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
