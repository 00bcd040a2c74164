import { ALL_ENTITIES, EntityDecoder } from '@nodable/entities';
import { XMLParser } from 'fast-xml-parser';
import { SyntaxValidator } from 'fast-xml-validator';
import { messageOf, UserError } from '../../../base/errors.js';
import { escapeText } from '../../../base/text.js';

/** Children by their tag, attributes by `@name`, and the text as `#text`. */
export type Element = Readonly<Record<string, unknown>>;

const ENTITY_LIMITS = { maxTotalExpansions: 100_000, maxExpandedLength: 1_000_000 };

export function parseXml(text: string, fileName: string): Element {
  const parser = new XMLParser({
    ignoreAttributes: false,
    attributeNamePrefix: '@',
    removeNSPrefix: true,
    parseTagValue: false,
    alwaysCreateTextNode: true,
    ignorePiTags: true,
    isArray: (_name, _path, _isLeaf, isAttribute) => !isAttribute,
    entityDecoder: new EntityDecoder({ namedEntities: ALL_ENTITIES, limit: ENTITY_LIMITS }),
  });
  // Blank lines before the declaration are against the rules, and harmless.
  const body = text.trimStart();
  try {
    // The parser alone would take half a file for a whole one.
    SyntaxValidator.validate(body);
    return parser.parse(body) as Element;
  } catch (error) {
    const skipped = text.slice(0, text.length - body.length).split('\n').length - 1;
    const line = error instanceof Error && 'line' in error ? `:${Number(error.line) + skipped}` : '';
    const reason = escapeText(messageOf(error).replace(/\s+/g, ' ').slice(0, 200));
    throw new UserError(`${fileName}${line}: cannot read this XML: ${reason}`);
  }
}

export function children(element: Element, tag: string): Element[] {
  const found = element[tag];
  return Array.isArray(found) ? (found as Element[]) : [];
}

function textAt(element: Element, key: string): string | undefined {
  const value = element[key];
  return typeof value === 'string' && value !== '' ? value : undefined;
}

export function attribute(element: Element, name: string): string | undefined {
  return textAt(element, `@${name}`);
}

export function textOf(element: Element): string | undefined {
  return textAt(element, '#text');
}
