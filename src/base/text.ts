/** Controls, invisible formatting (which can reorder a line), line separators, and the escape itself. */
const UNSAFE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}\\]/gu;

/** Makes text from the network safe to print on a terminal. */
export function escapeText(text: string): string {
  return text.replace(UNSAFE, (character) => {
    if (character === '\\') return '\\\\';
    const code = (character.codePointAt(0) ?? 0).toString(16);
    return code.length <= 2 ? `\\x${code.padStart(2, '0')}` : `\\u{${code}}`;
  });
}

/** The same JSON in ASCII: JSON.stringify lets through controls above U+001F, which a terminal would obey. */
export function escapeJson(json: string): string {
  return json.replace(/[\u007f-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Escapes a message of several lines, parts of which may be escaped already. */
export function escapeLines(text: string): string {
  return text.replace(/[^\n\\]+/g, escapeText);
}

const MAX_LISTED = 10;

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** The first few, and how many more there are. */
export function abridge(items: readonly string[]): string[] {
  const more = items.length - MAX_LISTED;
  return more > 0 ? [...items.slice(0, MAX_LISTED), `and ${more} more`] : [...items];
}
