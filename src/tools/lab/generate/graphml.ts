/** The nodes and edges of a GraphML file, with their data under the names that its keys declare. */
import { ALL_ENTITIES, EntityDecoder } from '@nodable/entities';
import { XMLParser } from 'fast-xml-parser';
import { SyntaxValidator } from 'fast-xml-validator';
import { messageOf, UserError } from '../../../base/errors.js';
import { escapeText } from '../../../base/text.js';

/** The names are in lower case. */
export type Data = ReadonlyMap<string, string>;

export interface GraphNode {
  readonly id: string;
  readonly data: Data;
}

export interface GraphEdge {
  readonly source: GraphNode;
  readonly target: GraphNode;
  readonly directed: boolean;
  readonly data: Data;
}

export interface Graph {
  readonly data: Data;
  readonly nodes: readonly GraphNode[];
  readonly edges: readonly GraphEdge[];
}

function dataReader(root: Element, kind: 'graph' | 'node' | 'edge'): (element: Element) => Data {
  const keys = children(root, 'key')
    .filter((key) => [kind, 'all'].includes(attribute(key, 'for') ?? 'all'))
    .map((key) => ({
      id: attribute(key, 'id'),
      name: attribute(key, 'attr.name'),
      fallback: children(key, 'default').map(textOf)[0],
    }));
  return (element) => {
    const written = new Map(children(element, 'data').map((data) => [attribute(data, 'key'), textOf(data)]));
    const data = new Map<string, string>();
    for (const { id, name = id, fallback } of keys) {
      const value = written.get(id) ?? fallback;
      if (name !== undefined && value !== undefined) data.set(name.toLowerCase(), value);
    }
    return data;
  };
}

export function readGraphml(text: string, fileName: string): Graph {
  const refusal = (reason: string): UserError => new UserError(`${fileName}: ${escapeText(reason)}`);
  const [root] = children(parseXml(text, fileName), 'graphml');
  if (!root) throw refusal('this is XML, but not GraphML: it has no <graphml> element');
  const graphs = children(root, 'graph');
  const [graph] = graphs;
  if (!graph || graphs.length > 1) throw refusal(`a lab is one <graph>, and this file has ${graphs.length}`);
  if (children(graph, 'hyperedge').length > 0)
    throw refusal('a link has two ends, so a <hyperedge> cannot be built: replace it with a node');

  const nodeData = dataReader(root, 'node');
  const nodes = new Map<string, GraphNode>();
  for (const [index, element] of children(graph, 'node').entries()) {
    const id = attribute(element, 'id');
    if (id === undefined) throw refusal(`<node> number ${index + 1} has no id`);
    if (nodes.has(id)) throw refusal(`two nodes have the id "${id}"`);
    if (children(element, 'graph').length > 0) throw refusal(`node "${id}" holds a nested graph: flatten it`);
    nodes.set(id, { id, data: nodeData(element) });
  }
  if (nodes.size === 0) throw refusal('the graph has no nodes');

  const edgeData = dataReader(root, 'edge');
  const directedByDefault = String(attribute(graph, 'edgedefault') === 'directed');
  const edges = children(graph, 'edge').map((element, index) => {
    const end = (which: 'source' | 'target'): GraphNode => {
      const id = attribute(element, which);
      if (id === undefined) throw refusal(`<edge> number ${index + 1} has no ${which}`);
      const node = nodes.get(id);
      if (!node) throw refusal(`<edge> number ${index + 1} has the ${which} "${id}", which is no node's id`);
      return node;
    };
    const directed = ['true', '1'].includes(attribute(element, 'directed') ?? directedByDefault);
    return { source: end('source'), target: end('target'), directed, data: edgeData(element) };
  });
  return { data: dataReader(root, 'graph')(graph), nodes: [...nodes.values()], edges };
}

/** Children by their tag, attributes by `@name`, and the text as `#text`. */
export type Element = Readonly<Record<string, unknown>>;

const ENTITY_LIMITS = { maxTotalExpansions: 100_000, maxExpandedLength: 1_000_000 };

function parseXml(text: string, fileName: string): Element {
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
    // The parser alone would accept a truncated file.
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
