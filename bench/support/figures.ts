import { appendFileSync } from 'node:fs';
import { inject } from 'vitest';

export interface Figure {
  readonly work: string;
  /** What was measured, with units, such as "sr6 0.9 s, FRR 2.2 s". */
  readonly measured: string;
  readonly ratio?: number;
  readonly target?: { readonly atLeast: number } | { readonly atMost: number };
}

/** How many times each side is measured. */
export const ROUNDS = Number(process.env.SR6_BENCH_ROUNDS ?? 3);

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Three significant digits. */
export function rounded(value: number): number {
  return Number(value.toPrecision(3));
}

/** Measures the sides in turn, round after round, so that a slow spell of the machine hits them alike. */
export async function sideBySide<Side extends string, Result>(
  sides: Record<Side, () => Promise<Result> | Result>,
  rounds = ROUNDS,
): Promise<Record<Side, Result[]>> {
  const names = Object.keys(sides) as Side[];
  const results = Object.fromEntries(names.map((name) => [name, []])) as unknown as Record<Side, Result[]>;
  for (let round = 0; round < rounds; round++) {
    for (const name of names) results[name].push(await sides[name]());
  }
  return results;
}

/** Call it only after the result has been checked. A missed target is shown, and fails nothing. */
export function report(figure: Figure): void {
  appendFileSync(inject('figuresFile'), `${JSON.stringify(figure)}\n`);
}
