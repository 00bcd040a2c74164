/** A command's output: JSON, and for a terminal colour and a line of progress. */
import { styleText } from 'node:util';
import { escapeJson } from '../../base/text.js';

type Style = Parameters<typeof styleText>[0];

/** Only states are coloured, and only those that are good, unsettled or bad. */
const STATES: readonly (readonly [Style, states: string])[] = [
  ['green', 'established up active installed running pass ok'],
  ['yellow', 'idle connect opensent openconfirm init stale retained ignored skipped warning'],
  ['red', 'down cut failed rejected unreachable stopped FAIL problem'],
  ['cyan', 'unchecked'],
  ['dim', 'note'],
];
const STYLES = new Map(STATES.flatMap(([style, states]) => states.split(' ').map((state) => [state, style])));

/** A job that ends within this time shows no progress. */
const QUIET_TIME = 500;
const REDRAW_INTERVAL = 250;

function isTerminal(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY && process.env.TERM !== 'dumb';
}

/** The word in the colour of the state that it names, or of `like`, if standard output takes colour. */
export function paintState(word: string, like = word): string {
  const style = STYLES.get(like);
  if (style === undefined || !isTerminal(process.stdout) || process.env.NO_COLOR) return word;
  return styleText(style, word, { validateStream: false });
}

/** Keeps one line on standard error that says what the job is doing, and clears it at the end. */
export async function withProgress<T>(
  job: (progress: (doing: string) => void) => Promise<T>,
  doing = '',
): Promise<T> {
  const { stderr } = process;
  if (!isTerminal(stderr)) return job(() => undefined);
  const began = performance.now();
  let shown = '';
  function show(line: string): void {
    if (line !== shown) stderr.write(`\r${line.slice(0, (stderr.columns || 80) - 1)}\x1b[K`);
    shown = line;
  }
  function draw(): void {
    const elapsed = performance.now() - began;
    if (elapsed >= QUIET_TIME) show(`${Math.round(elapsed / 1000)}s ${doing}`);
  }
  const timer = setInterval(draw, REDRAW_INTERVAL).unref();
  try {
    return await job((next) => {
      doing = next;
      draw();
    });
  } finally {
    clearInterval(timer);
    show('');
  }
}

/** Indented, and all ASCII. A bigint becomes a string. */
export function renderJson(value: unknown): string {
  return escapeJson(
    JSON.stringify(value, (_, part: unknown) => (typeof part === 'bigint' ? String(part) : part), 2),
  );
}

export function printJson(value: unknown): void {
  console.log(renderJson(value));
}
