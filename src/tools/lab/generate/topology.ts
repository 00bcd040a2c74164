/** A generated topology is written as the text of a lab file, and then read like any other. */
import { Document, type Node } from 'yaml';
import { UserError } from '../../../base/errors.js';
import { escapeText } from '../../../base/text.js';
import { MAX_SUBNETS } from '../addressing.js';

export interface GeneratedLink {
  readonly between: readonly [string, string];
  readonly te?: Readonly<Record<string, string | undefined>>;
  readonly comment?: string;
}

export interface GeneratedTopology {
  readonly title: string;
  /** What had to be guessed, changed or left out. */
  readonly notes: readonly string[];
  readonly nodes: readonly { readonly name: string; readonly comment?: string }[];
  readonly links: readonly GeneratedLink[];
  readonly hosts: readonly { readonly name: string; readonly behind: string }[];
}

/** More agents than this can starve each other of CPU, so they get a longer hold time. A cut drops carrier anyway. */
const MANY_AGENTS = 16;
const LONG_HOLD_TIME = '30s';

const asComment = (text: string): string => ` ${escapeText(text)}`;

export function formatTopology({ title, notes, nodes, links, hosts }: GeneratedTopology): string {
  // A reader of YAML 1.1 takes Norway's NO for false unless it is quoted.
  const document = new Document({}, { compat: 'yaml-1.1' });
  const line = (value: object, comment?: string): Node => {
    const node = document.createNode(value, { flow: true });
    if (comment !== undefined) node.comment = asComment(comment);
    return node;
  };
  const mapping = (entries: readonly (readonly [string, Node])[]): Node =>
    document.createNode(new Map(entries));

  document.commentBefore = [title, ...notes].map(asComment).join('\n');
  if (nodes.length > MANY_AGENTS) {
    const timers = line({ hold: LONG_HOLD_TIME }, 'many agents share one machine');
    document.set('defaults', mapping([['timers', timers]]));
  }
  document.set('nodes', mapping(nodes.map(({ name, comment }) => [name, line({}, comment)])));
  const entries = links.map(({ between, te, comment }) => line(te ? { between, te } : between, comment));
  document.set('links', document.createNode(entries));
  if (hosts.length > 0)
    document.set('hosts', mapping(hosts.map(({ name, behind }) => [name, line({ behind })])));
  return document.toString({ lineWidth: 0, singleQuote: true });
}

export interface ClosSize {
  readonly spines: number;
  readonly leaves: number;
}

function numbered(stem: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${stem}${index + 1}`);
}

export function closTopology(size: ClosSize): GeneratedTopology {
  const links = size.spines * size.leaves;
  if (Math.max(links, size.spines + size.leaves) > MAX_SUBNETS) {
    throw new UserError(
      `--clos ${size.spines},${size.leaves} is too large: a lab has addresses for ${MAX_SUBNETS} routers and as many links`,
    );
  }
  const spines = numbered('spine', size.spines);
  const leaves = numbered('leaf', size.leaves);
  return {
    title: 'A Clos fabric: each leaf has a link to every spine, and a host behind it.',
    notes: [],
    nodes: [...spines, ...leaves].map((name) => ({ name })),
    links: leaves.flatMap((leaf) => spines.map((spine) => ({ between: [leaf, spine] as const }))),
    hosts: leaves.map((behind, index) => ({ name: `host${index + 1}`, behind })),
  };
}
