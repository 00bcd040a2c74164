import { escapeText } from '../../base/text.js';
import { formatBytes, formatCount } from '../../base/units.js';
import { paintState } from '../common/output.js';
import { formatTable, type Column } from '../common/table.js';

/** A table, or a sentence in place of an empty one. */
export function table<Row>(rows: readonly Row[], columns: readonly Column<Row>[], ifEmpty = ''): string {
  return rows.length === 0 ? ifEmpty : formatTable(rows, columns).join('\n');
}

/** Aligned `Label: value` lines, without those that have no value. */
export function fields(values: Record<string, string | number | undefined>): string {
  const present = Object.entries(values).filter(([, value]) => value !== undefined);
  const width = Math.max(...present.map(([label]) => label.length)) + 2;
  return present.map(([label, value]) => `${label}:`.padEnd(width) + escapeText(String(value))).join('\n');
}

export function paragraphs(...parts: string[]): string {
  return parts.filter((part) => part !== '').join('\n\n');
}

const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['m', 60],
  ['s', 1],
] as const;

/** In its two largest units, such as 3h07m. */
export function duration(milliseconds: number): string {
  const seconds = Math.max(0, Math.floor(milliseconds / 1000));
  const index = UNITS.findIndex(([, size]) => seconds >= size);
  const [major, minor] = [UNITS[index], UNITS[index + 1]];
  if (!major || !minor) return `${seconds}s`;
  const rest = Math.floor((seconds % major[1]) / minor[1]);
  return `${Math.floor(seconds / major[1])}${major[0]}${String(rest).padStart(2, '0')}${minor[0]}`;
}

export const REASON: Column<{ readonly reason?: string }> = {
  title: 'REASON',
  cell: (row) => row.reason,
  optional: true,
};

/** BGP's Active state waits for a connection (RFC 4271 §8.2.2), so it is not coloured green. */
export const SESSION_STATE: Column<{ readonly state: string }> = {
  title: 'STATE',
  cell: (row) => row.state,
  paint: (state) => paintState(state, state === 'active' ? 'idle' : state),
};

export const COUNTERS: Column<{ readonly packets?: number; readonly bytes?: number }>[] = [
  { title: 'PACKETS', cell: (row) => row.packets, format: formatCount, optional: true },
  { title: 'BYTES', cell: (row) => row.bytes, format: formatBytes, optional: true },
];
