/** A command line, and what it does. */
export type Example = readonly [command: string, purpose: string];

/** For `addHelpText('after', …)`. */
export function examples(...list: readonly Example[]): string {
  const width = Math.max(...list.map(([command]) => command.length));
  return [
    '',
    'Examples:',
    ...list.map(([command, purpose]) => `  ${command.padEnd(width)}  # ${purpose}`),
  ].join('\n');
}
