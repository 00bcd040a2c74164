import type { Views } from '../../management/views/topics.js';
import { REASON, table } from './format.js';

type Row = Views['algorithms'][number];

/** The JSON has them all. */
const NODES_NAMED = 8;

function constraintLines({ definition }: Row): string[] {
  if (!definition) return [];
  return Object.entries({
    'exclude-colors': definition.excludeColors,
    'include-any-colors': definition.includeAnyColors,
    'include-all-colors': definition.includeAllColors,
    'exclude-srlgs': definition.excludeSrlgs,
  })
    .filter(([, values]) => values.length > 0)
    .map(([key, values]) => `${key} ${values.join(', ')}`);
}

function nodesText({ nodes }: Row): string {
  const named = nodes.slice(0, NODES_NAMED).join(', ');
  return nodes.length > NODES_NAMED ? `${named} and ${nodes.length - NODES_NAMED} more` : named;
}

export function renderAlgorithms(algorithms: Views['algorithms']): string {
  return table(
    algorithms,
    [
      { title: 'ALGORITHM', cell: (row) => row.algorithm },
      { title: 'TAKES PART', cell: (row) => (row.participating ? 'yes' : 'no') },
      { title: 'METRIC', cell: (row) => (row.algorithm <= 1 ? 'igp' : row.definition?.metric) },
      { title: 'CONSTRAINTS', cell: constraintLines, optional: true },
      { title: 'DEFINED BY', cell: (row) => row.definition?.owner, optional: true },
      { title: 'PRIORITY', cell: (row) => row.definition?.priority, optional: true },
      { title: 'NODES', cell: nodesText },
      REASON,
    ],
    'No algorithms.',
  );
}
