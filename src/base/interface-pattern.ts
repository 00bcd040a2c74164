/** Interface names in which `*` stands for any run of characters. */

export function isPattern(entry: string): boolean {
  return entry.includes('*');
}

export function matcherOf(pattern: string): RegExp {
  const literals = pattern.split(/\*+/).map((part) => part.replace(/[\\^$.+?()[\]{}|]/g, '\\$&'));
  return new RegExp(`^${literals.join('.*')}$`, 's');
}

/** Sorts patterns with more literal characters first. The sort is stable. */
export function mostSpecificFirst(patterns: readonly string[]): string[] {
  const literalLength = (pattern: string): number => pattern.replaceAll('*', '').length;
  return patterns.toSorted((a, b) => literalLength(b) - literalLength(a));
}
