import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, release, tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Figure } from './figures.js';

function verdict({ ratio, target }: Figure): [target: string, outcome: string] {
  if (ratio === undefined || !target) return ['', ''];
  const isMet = 'atLeast' in target ? ratio >= target.atLeast : ratio <= target.atMost;
  return [
    'atLeast' in target ? `at least ${target.atLeast}` : `at most ${target.atMost}`,
    isMet ? 'met' : 'MISSED',
  ];
}

function table(figures: readonly Figure[]): string {
  const header = ['work', 'measured', 'ratio', 'target', ''];
  const rows = figures.map((figure) => [
    figure.work,
    figure.measured,
    figure.ratio?.toFixed(2) ?? '',
    ...verdict(figure),
  ]);
  const widths = header.map((title, column) =>
    Math.max(3, title.length, ...rows.map((row) => row[column].length)),
  );
  return [header, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}

/** Collects the figures of all benchmarks, and prints them at the end as one Markdown table. */
export default function setup(project): () => void {
  const directory = mkdtempSync(join(tmpdir(), 'sr6-bench-'));
  const file = join(directory, 'figures.jsonl');
  writeFileSync(file, '');
  project.provide('figuresFile', file);
  return () => {
    const lines = readFileSync(file, 'utf8').split('\n').filter(Boolean);
    rmSync(directory, { recursive: true });
    console.log(
      `${availableParallelism()} cores of ${cpus()[0].model}, Linux ${release()}, Node ${process.version}\n`,
    );
    const tests = project.vitest.state.getTestModules().flatMap(({ children }) => [...children.allTests()]);
    const fromGuests = tests.flatMap((test) => test.meta().figures ?? []);
    console.log(table([...lines.map((line) => JSON.parse(line)), ...fromGuests]));
  };
}
