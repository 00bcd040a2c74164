import { escapeJson } from '../../base/text.js';
import type { Progress } from '../../lab/convergence.js';

export function printJson(value: unknown): void {
  console.log(escapeJson(JSON.stringify(value, null, 2)));
}

/** On a terminal, keeps one line that says what the job is doing, and clears it at the end. */
export async function withProgress<T>(job: (progress: Progress) => Promise<T>): Promise<T> {
  const { stderr } = process;
  if (!stderr.isTTY || process.env.TERM === 'dumb') return job(() => undefined);
  const began = performance.now();
  const show = (line: string): boolean =>
    stderr.write(`\r${line.slice(0, (stderr.columns || 80) - 1)}\x1b[K`);
  try {
    return await job((doing) => show(`${Math.round((performance.now() - began) / 1000)}s ${doing}`));
  } finally {
    show('');
  }
}
