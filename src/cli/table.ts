import { escapeText } from '../base/text.js';

/** A list takes a line for each of its items. */
export type Cell = string | number | readonly string[] | undefined;

export interface Column<Row> {
  readonly title: string;
  readonly cell: (row: Row) => Cell;
  /** Leave the column out when no row has a value for it. */
  readonly optional?: boolean;
}

const GAP = '  ';

/** Aligned lines under a heading, with numbers to the right. Cells are escaped, so they may come from the wire. */
export function formatTable<Row>(rows: readonly Row[], columns: readonly Column<Row>[]): string[] {
  const shown = columns.flatMap(({ title, cell, optional }) => {
    const values = rows.map(cell);
    if (optional && values.every(isEmpty)) return [];
    const cells = [[title], ...values.map((value) => linesOf(value, optional ? '' : '-'))];
    const width = cells.flat().reduce((widest, line) => Math.max(widest, line.length), 0);
    return [{ cells, width, numeric: values.some((value) => typeof value === 'number') }];
  });

  const lines: string[] = [];
  for (let row = 0; row <= rows.length; row++) {
    const height = Math.max(...shown.map(({ cells }) => cells[row]?.length ?? 0));
    for (let line = 0; line < height; line++) {
      const parts = shown.map(({ cells, width, numeric }) => {
        const text = cells[row]?.[line] ?? '';
        return numeric ? text.padStart(width) : text.padEnd(width);
      });
      lines.push(parts.join(GAP).trimEnd());
    }
  }
  return lines;
}

function isEmpty(value: Cell): boolean {
  return value === undefined || (typeof value !== 'number' && value.length === 0);
}

function linesOf(value: Cell, placeholder: string): string[] {
  if (isEmpty(value)) return [placeholder];
  return (typeof value === 'object' ? value : [String(value)]).map((line) => escapeText(line));
}
