import type { Views } from '../../management/views/topics.js';
import type { LinkView } from '../../management/views/topology.js';
import { exitTables } from './exits.js';
import { paragraphs, REASON, table } from './format.js';
import { TE_COLUMNS } from './te.js';

function linkEnd({ ipv6, ipv4, ids }: LinkView, end: 'local' | 'remote'): string[] {
  return [ipv6?.[end], ipv4?.[end], ids && `id ${ids[end]}`].filter((text) => text !== undefined);
}

export function renderTopology(topology: Views['topology']): string {
  const { nodes, links, ignored } = topology;
  return paragraphs(
    table(
      nodes,
      [
        { title: 'NODE', cell: (row) => row.name },
        { title: 'ROUTER ID', cell: (row) => row.id },
        { title: 'AS', cell: (row) => row.asn },
        { title: 'STATUS', cell: (row) => row.status },
        { title: 'DISTANCE', cell: (row) => row.distance ?? 'no path' },
        { title: 'SRV6', cell: (row) => (row.srv6 ? 'yes' : 'no') },
        { title: 'ALGORITHMS', cell: (row) => row.algorithms.join(', ') },
        REASON,
      ],
      'No nodes.',
    ),
    table(
      links,
      [
        { title: 'FROM', cell: (row) => row.from },
        { title: 'TO', cell: (row) => row.to },
        { title: 'LINK', cell: (row) => row.name },
        { title: 'LOCAL END', cell: (row) => linkEnd(row, 'local') },
        { title: 'REMOTE END', cell: (row) => linkEnd(row, 'remote') },
        { title: 'METRIC', cell: (row) => row.metric },
        { title: 'STATE', cell: (row) => row.state },
        { title: 'CARRIES', cell: (row) => row.families.join(', ') },
        REASON,
      ],
      'No links.',
    ),
    table(
      links.filter(({ te }) => Object.keys(te).length > 0),
      [
        { title: 'FROM', cell: (row) => row.from },
        { title: 'TO', cell: (row) => row.to },
        { title: 'LINK', cell: (row) => row.name },
        { title: 'LOCAL END', cell: (row) => linkEnd(row, 'local') },
        ...TE_COLUMNS,
      ],
    ),
    table(
      links.flatMap((link) => (link.members ?? []).map((member) => ({ link, ...member }))),
      [
        { title: 'FROM', cell: (row) => row.link.from },
        { title: 'TO', cell: (row) => row.link.to },
        { title: 'LINK', cell: (row) => row.link.name },
        { title: 'MEMBER', cell: (row) => row.name },
        { title: 'ID', cell: (row) => row.id },
        { title: 'SIDS', cell: (row) => row.sids },
        ...TE_COLUMNS,
      ],
    ),
    ...exitTables(topology),
    table(ignored, [
      { title: 'IGNORED', cell: (row) => row.item },
      { title: 'NODE', cell: (row) => row.node },
      REASON,
    ]),
  );
}
