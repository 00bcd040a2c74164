import { expect, test } from 'vitest';
import { formatTable } from '../../../src/cli/common/table.js';
import { renderLsdb } from '../../../src/cli/show/bgp.js';
import { COUNTERS } from '../../../src/cli/show/format.js';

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

test('wide and combining characters take the room that a terminal gives them', () => {
  const rows = ['東京', 'Zu\u0308rich', '🚀', 'a'].map((prefix) => ({ prefix, metric: 1 }));
  expect(formatTable(rows, COLUMNS.slice(0, 2))).toEqual([
    'PREFIX  METRIC',
    '東京         1',
    'Zu\u0308rich       1',
    '🚀           1',
    'a            1',
  ]);
});

test('counters have separators and units, and stay to the right', () => {
  const rows = [0, 999, 24_960, 999_999, 2 ** 53].map((count) => ({ packets: count, bytes: count }));
  expect(formatTable(rows, COUNTERS)).toEqual([
    '              PACKETS    BYTES',
    '                    0      0 B',
    '                  999    999 B',
    '               24,960    25 kB',
    '              999,999     1 MB',
    '9,007,199,254,740,992  9.01 PB',
  ]);
});

test('the LSDB names routers, but not those without a name or with the same one', () => {
  const row = { family: 'bgp-ls-spf', state: 'up', asPath: [], linkState: [] };
  const nodes = ['leaf', 'twin', 'twin', undefined].map((value, index) => ({
    ...row,
    kind: 'node',
    originator: `10.0.0.${index + 1}`,
    linkState: value ? [{ type: 1026, name: 'nodeName', value }] : [],
  }));
  const link = { ...row, kind: 'link', originator: '10.0.0.4', subject: 'link 1 to 10.0.0.1' };
  const [, ...lines] = renderLsdb([...nodes, link]).split('\n');
  expect(lines.map((line) => line.split(/ {2,}/).slice(0, 3))).toEqual([
    ['leaf', 'node', '10.0.0.1'],
    ['10.0.0.2', 'node', '10.0.0.2'],
    ['10.0.0.3', 'node', '10.0.0.3'],
    ['10.0.0.4', 'node', '10.0.0.4'],
    ['10.0.0.4', 'link', 'link 1 to leaf'],
  ]);
});
