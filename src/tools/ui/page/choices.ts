import type { Fabric, MapAlgorithm, MapLink, MapNode, MapPolicy, Measure, SidRow } from './snapshot.js';

/** What the user has chosen. Each of the first three is an id, or empty. */
export interface Choices {
  selected: string;
  algorithm: string;
  policy: string;
  measure: Measure | 'auto' | 'none';
  filter: string;
}

/** The choices, looked up in one snapshot. */
export interface Scene {
  readonly fabric: Fabric;
  readonly choices: Readonly<Choices>;
  readonly node?: MapNode;
  readonly link?: MapLink;
  readonly algorithm?: MapAlgorithm;
  readonly policy?: MapPolicy;
  /** The nodes, links and SIDs that the filter lets through. */
  readonly found: Pick<Fabric, 'nodes' | 'links' | 'sids'>;
}

function sidText({ sid, nodeName, behavior, toward, state, reason }: SidRow): unknown[] {
  return [sid, nodeName, behavior, toward, state, reason];
}

function subjectText({ name, state, problem, sections }: MapNode | MapLink): unknown[] {
  return [name, state, problem, ...sections.flatMap(({ rows }) => rows.flatMap((row) => row.slice(1)))];
}

export function sceneOf(fabric: Fabric, choices: Choices): Scene {
  const words = choices.filter.toLowerCase().split(/\s+/).filter(Boolean);
  const matching = <T>(items: readonly T[], textOf: (item: T) => unknown[]): readonly T[] =>
    items.filter((item) => words.every((word) => textOf(item).join(' ').toLowerCase().includes(word)));
  return {
    fabric,
    choices,
    node: fabric.nodes.find(({ id }) => id === choices.selected),
    link: fabric.links.find(({ id }) => id === choices.selected),
    algorithm: fabric.algorithms.find(({ id }) => id === choices.algorithm),
    policy: fabric.policies.find(({ id }) => id === choices.policy),
    found: {
      nodes: matching(fabric.nodes, subjectText),
      links: matching(fabric.links, subjectText),
      sids: matching(fabric.sids, sidText),
    },
  };
}
