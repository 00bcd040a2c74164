/** Keeps passwords out of messages about a file, also where a slip has made one a key, a tag or an alias. */

/** The key `password`, however it is mistyped around, but not `password-file`. */
export const PASSWORD_KEY = /password(?!-file)/i;

const STARTS_WITH_KEY = /^\s*(?:- +)*\{?\s*[\w-]+:(?:\s|$)/;

/** The numbers of the lines that have the key, or go on from one that has. */
export function linesWithSecrets(text: string): Set<number> {
  const found = new Set<number>();
  text.split('\n').forEach((line, index) => {
    if (PASSWORD_KEY.test(line) || (found.has(index) && !STARTS_WITH_KEY.test(line))) found.add(index + 1);
  });
  return found;
}
