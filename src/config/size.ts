/** Bounds on what a file can cost. They cannot be set in the file that they guard. */
import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { isAlias, isCollection, isNode, isPair } from 'yaml';
import { UserError } from '../base/errors.js';

const SIZE_VARIABLE = 'SR6_MAX_CONFIG_MIB';
const DEFAULT_MIB = 16;
const LARGEST_MIB = 256;
const MIB = 2 ** 20;
const CHUNK = 65_536;
const MAX_ALIASES = 10_000;
const MAX_ALIASED_VALUES = 1_000_000;
const MAX_DEPTH = 64;

function maxMebibytes(): number {
  const given = process.env[SIZE_VARIABLE] ?? String(DEFAULT_MIB);
  if (/^[1-9]\d*$/.test(given) && Number(given) <= LARGEST_MIB) return Number(given);
  throw new UserError(`${SIZE_VARIABLE} must be a whole number from 1 to ${LARGEST_MIB}`);
}

export interface ReadOptions {
  /** For what a running agent reads: a pipe or a terminal could keep it waiting for ever. */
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

interface Fault {
  readonly node: unknown;
  readonly text: string;
}

/** Measures what the aliases would expand to, without expanding them. Stops at the first limit. */
export function expansionFaults(root: unknown): Fault[] {
  /** The size of each anchored node, known once the walk has left it. */
  const anchors = new Map<string, { size?: number }>();
  const unresolved: Fault[] = [];
  let excess: Fault | undefined;
  let aliases = 0;
  let aliased = 0;

  const sizeOfAlias = (node: unknown, name: string): number => {
    const anchor = anchors.get(name);
    const size = anchor?.size ?? 0;
    if (!anchor) unresolved.push({ node, text: `no anchor is named "${name}"` });
    else if (size === 0) unresolved.push({ node, text: `the anchor "${name}" contains itself` });
    aliased += size;
    if (++aliases > MAX_ALIASES) excess = { node, text: `there are more than ${MAX_ALIASES} aliases` };
    if (aliased > MAX_ALIASED_VALUES)
      excess = { node, text: `aliases expand to more than ${MAX_ALIASED_VALUES} values` };
    return size;
  };

  const sizeOf = (node: unknown, depth: number): number => {
    if (depth > MAX_DEPTH) excess ??= { node, text: `values are nested more than ${MAX_DEPTH} deep` };
    if (excess) return 1;
    if (isPair(node)) return sizeOf(node.key, depth) + sizeOf(node.value, depth);
    if (isAlias(node)) return sizeOfAlias(node, node.source);
    const anchor: { size?: number } = {};
    if (isNode(node) && node.anchor !== undefined) anchors.set(node.anchor, anchor);
    const items: unknown[] = isCollection(node) ? node.items : [];
    return (anchor.size = items.reduce<number>((sum, item) => sum + sizeOf(item, depth + 1), 1));
  };

  sizeOf(root, 0);
  return excess ? [excess] : unresolved;
}
