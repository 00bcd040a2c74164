import { escapeJson } from '../base/text.js';

/** Indented, and all ASCII. */
export function renderJson(value: unknown): string {
  return escapeJson(JSON.stringify(value, null, 2));
}

export function printJson(value: unknown): void {
  console.log(renderJson(value));
}
