import { expect, test } from 'vitest';
import { formatTable } from '../../../src/cli/table.js';

const COLUMNS = [
  { title: 'PREFIX', cell: (row) => row.prefix },
  { title: 'METRIC', cell: (row) => row.metric },
  { title: 'VIA', cell: (row) => row.via },
  { title: 'REASON', cell: (row) => row.reason, optional: true },
];

test('columns align, numbers go right, lists take more lines, and an unused optional column is left out', () => {
  const rows = [
    { prefix: 'fc00::/48', metric: 0, via: ['eth1', 'eth2'] },
    { prefix: '::/0', metric: 200, via: [] },
  ];
  expect(formatTable(rows, COLUMNS)).toEqual([
    'PREFIX     METRIC  VIA',
    'fc00::/48       0  eth1',
    '                   eth2',
    '::/0          200  -',
  ]);
});

test('text from the wire cannot move the cursor or forge a row', () => {
  const [, row] = formatTable([{ prefix: 'a\x1b[2J\nb', via: ['\u202ec'] }], COLUMNS);
  expect(row).toMatch(/^a[ -~]+b +- +[ -~]+c$/);
});
