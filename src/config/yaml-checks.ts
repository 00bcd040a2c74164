/** Checks on YAML text: input that YAML would misread, aliases that expand too far, and lines with passwords. */
import { isAlias, isCollection, isNode, isPair, Scalar, visit, type Document } from 'yaml';
import { parseAddress } from '../base/ip.js';
import { PASSWORD_KEY } from './field.js';

/** A Unicode noncharacter, so it occurs in no text. It is one unit long, so columns do not shift. */
const HIDDEN_COLON = '\ufdd0';
const OPEN_ADDRESS = /(?<=^|[\s,[{])[\da-f:]{0,35}::(?=[\s,\]}]|$)/gi;

/** YAML would take the last colon of an unquoted `fc00::` for the end of a key. `restoreScalars` undoes this. */
export function hideFinalColons(text: string): string {
  return text.replace(OPEN_ADDRESS, (word) => (parseAddress(word) ? word.slice(0, -1) + HIDDEN_COLON : word));
}

/** A number with a dot or a colon stays text: the AS 1.10 is not 1.1, and an address is not in base 60. */
export function restoreScalars(document: Document): void {
  visit(document, {
    Scalar(_, scalar) {
      const { value, source = '' } = scalar;
      if (typeof value === 'string') scalar.value = value.replaceAll(`:${HIDDEN_COLON}`, '::');
      else if (/\d[.:]\d/.test(source)) scalar.value = source;
      else if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) scalar.value = Number(value);
    },
  });
}

export interface Typo {
  readonly offset: number;
  readonly message: string;
  readonly suggestion: string;
}

const LOOKALIKES = [
  [/[\u00a0\u2007\u202f]/g, 'a no-break space', 'type a plain space'],
  [/[\u2000-\u2006\u2008-\u200a\u205f\u3000]/g, 'a typographic space', 'type a plain space'],
  [/[\u00ad\u200b\u200e\u200f\u2060\ufeff]/g, 'an invisible character', 'delete it'],
  [/(?<!\S)[‘’‚“”„«»]|[’”](?!\S)/g, 'a curly quote', `type ' or "`],
  [/(?<!\S)[\u2010-\u2015\u2212](?!\S)/g, 'a typographic dash', 'type "-"'],
  [/(?<!\S)```/g, 'a Markdown fence', 'delete this line'],
] as const;

/** Finds characters that web pages and word processors substitute, except in quotes and comments. */
export function lookalikes(text: string, document: Document): Typo[] {
  const typos: Typo[] = [];
  if (LOOKALIKES.every(([pattern]) => text.search(pattern) < 0)) return typos;
  const search = (start: number, end: number): void => {
    for (const [pattern, name, suggestion] of LOOKALIKES) {
      for (const { 0: character, index } of text.slice(start, end).matchAll(pattern)) {
        const code = character.charCodeAt(0);
        const number = code < 0x80 ? '' : ` (U+${code.toString(16).toUpperCase().padStart(4, '0')})`;
        typos.push({ offset: start + index, message: `${name}${number} is not YAML`, suggestion });
      }
    }
  };
  visit(document, {
    Scalar(_, { type, range }) {
      if (type === Scalar.PLAIN && range) search(range[0], range[1]);
    },
  });
  // Text that the parser rejected is in no scalar, so it is searched separately.
  for (const { pos } of document.errors) search(...pos);
  return typos.sort((a, b) => a.offset - b.offset);
}

/** The lines that are indented with a tab, in a document that has errors. JSON may have such lines. */
export function tabs(text: string, document: Document): Typo[] {
  if (document.errors.length === 0 || /^\s*\{/.test(text)) return [];
  return [...text.matchAll(/^( *)\t[ \t]*[^\s#]/gm)].map(({ index, 1: spaces = '' }) => ({
    offset: index + spaces.length,
    message: 'this line is indented with a tab, which YAML forbids',
    suggestion: 'indent with spaces',
  }));
}

const MAX_ALIASES = 10_000;
const MAX_ALIASED_VALUES = 1_000_000;
const MAX_DEPTH = 64;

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

const STARTS_WITH_KEY = /^\s*(?:- +)*\{?\s*[\w-]+:(?:\s|$)/;

/** The lines that have a password or continue one. Error messages must not quote them. */
export function linesWithSecrets(text: string): Set<number> {
  const found = new Set<number>();
  text.split('\n').forEach((line, index) => {
    if (PASSWORD_KEY.test(line) || (found.has(index) && !STARTS_WITH_KEY.test(line))) found.add(index + 1);
  });
  return found;
}
