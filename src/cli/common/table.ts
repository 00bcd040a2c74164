import stringWidth from 'string-width';
import { escapeText } from '../../base/text.js';
import { paintState } from './output.js';

/** A list takes a line for each of its items. */
export type Cell = string | number | readonly string[] | undefined;

export interface Column<Row> {
  readonly title: string;
  readonly cell: (row: Row) => Cell;
  /** Leave the column out when no row has a value for it. */
  readonly optional?: boolean;
  /** Formats the column's numbers. */
  readonly format?: (value: number) => string;
  /** Overrides the colour that a state has by its name. */
  readonly paint?: (state: string) => string;
}

const GAP = '  ';

/** The columns that hold states, which a terminal gets in colour. */
const STATE_TITLES = ['STATE', 'RESULT', 'DAEMON', 'REMOTE', 'BFD'];

/** Aligned lines under a heading, with numbers to the right. Cells are escaped, so they may come from the wire. */
export function formatTable<Row>(rows: readonly Row[], columns: readonly Column<Row>[]): string[] {
  const shown = columns.flatMap(({ title, cell, optional, format = String, paint = paintState }) => {
    const values = rows.map(cell);
    if (optional && values.every(isEmpty)) return [];
    const cells = [[title], ...values.map((value) => linesOf(value, optional ? '' : '-', format))];
    const width = cells.flat().reduce((widest, line) => Math.max(widest, widthOf(line)), 0);
    const numeric = values.some((value) => typeof value === 'number');
    return [{ cells, width, numeric, paint: STATE_TITLES.includes(title) ? paint : String }];
  });

  const lines: string[] = [];
  for (let row = 0; row <= rows.length; row++) {
    const height = Math.max(...shown.map(({ cells }) => cells[row]?.length ?? 0));
    for (let line = 0; line < height; line++) {
      const parts = shown.map(({ cells, width, numeric, paint }) => {
        const text = cells[row]?.[line] ?? '';
        const padding = ' '.repeat(width - widthOf(text));
        return numeric ? padding + text : paint(text) + padding;
      });
      lines.push(parts.join(GAP).trimEnd());
    }
  }
  return lines;
}

/** The width in terminal cells. ASCII skips the slow measuring, since a table may have millions of cells. */
function widthOf(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : stringWidth(text);
}

function isEmpty(value: Cell): boolean {
  return value === undefined || (typeof value !== 'number' && value.length === 0);
}

function linesOf(value: Cell, placeholder: string, format: (value: number) => string): string[] {
  if (isEmpty(value)) return [placeholder];
  if (typeof value === 'number') return [format(value)];
  return (typeof value === 'object' ? value : [String(value)]).map((line) => escapeText(line));
}
