import { escapeJson } from '../../base/text.js';

/** Indented, and all ASCII. A bigint becomes a string. */
export function renderJson(value: unknown): string {
  return escapeJson(
    JSON.stringify(value, (_, part: unknown) => (typeof part === 'bigint' ? String(part) : part), 2),
  );
}

export function printJson(value: unknown): void {
  console.log(renderJson(value));
}
