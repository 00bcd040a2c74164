import type { Scene } from './choices.js';
import { badge, element, type Child } from './dom.js';
import type { SidRow } from './snapshot.js';

const MAX_ROWS = 300;

const COLUMNS: readonly (readonly [
  title: string,
  style: string | undefined,
  cell: (row: SidRow) => Child,
])[] = [
  ['SID', 'address', (row) => row.sid],
  ['Node', undefined, (row) => element('button', { 'data-choose': row.node }, row.nodeName)],
  ['Behavior', undefined, (row) => row.behavior],
  ['Toward', 'prose', (row) => row.toward],
  ['Algorithm', 'number', (row) => String(row.algorithm)],
  ['Packets', 'number', (row) => row.packets],
  ['Bytes', 'number', (row) => row.bytes],
  ['State', undefined, (row) => badge(row.state)],
  ['Reason', 'prose', (row) => row.reason],
];

/** SIDs with a reason come first, since they are what an operator looks for. */
export function sidTableOf({ fabric, found, node, algorithm }: Scene): { caption: string; table: Child[] } {
  const owner = node?.kind === 'peer' ? undefined : node;
  const rows = found.sids
    .filter(
      (row) => (!owner || row.node === owner.id) && (!algorithm || row.algorithm === algorithm.algorithm),
    )
    .sort((a, b) => Number(b.reason !== undefined) - Number(a.reason !== undefined));
  const count = (state: string): string | false => {
    const { length } = rows.filter((row) => row.state === state);
    return length > 0 && `${length} ${state}`;
  };
  const caption = [
    rows.length === fabric.sids.length ? `${rows.length} in all` : `${rows.length} of ${fabric.sids.length}`,
    owner && `at ${owner.name}`,
    algorithm && `algorithm ${algorithm.algorithm}`,
    ...['installed', 'failed', 'ignored'].map(count),
    rows.length > MAX_ROWS && `the first ${MAX_ROWS} are listed: filter for others`,
  ];
  const line = (row: SidRow): HTMLElement =>
    element('tr', {}, ...COLUMNS.map(([, style, cell]) => element('td', { class: style }, cell(row))));
  return {
    caption: caption.filter(Boolean).join(' · '),
    table: [
      element(
        'thead',
        {},
        element('tr', {}, ...COLUMNS.map(([title, style]) => element('th', { class: style }, title))),
      ),
      element('tbody', {}, ...rows.slice(0, MAX_ROWS).map(line)),
    ],
  };
}
