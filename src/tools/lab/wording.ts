const MOST_QUOTED = 10;

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** The first few, and how many more there are. */
export function abridge(items: readonly string[]): string[] {
  const more = items.length - MOST_QUOTED;
  return more > 0 ? [...items.slice(0, MOST_QUOTED), `and ${more} more`] : [...items];
}
