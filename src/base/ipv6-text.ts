/**
 * Converts IPv6 addresses between bytes and canonical text. Every prefix of a table is converted both ways,
 * and a general parser would dominate the time to load it. User input goes through ipaddr.js.
 */

export const IPV6_SIZE = 16;
const WORDS = 8;
const COLON = 0x3a;
const SLASH = 0x2f;
const DIGITS = Buffer.from('0123456789abcdef');

const words = new Uint16Array(WORDS);
/** Text is built in a buffer, because V8 keeps every piece of a concatenated string. */
const text = Buffer.alloc('ffff:'.length * WORDS + '128'.length);

/** The first of the longest runs of two or more zero words, which `::` stands for (RFC 5952 §4.2). */
function gapIn(values: Uint16Array): { start: number; end: number } {
  const gap = { start: -1, end: -1 };
  for (let start = 0, end = 0; end < WORDS; end++) {
    if (values[end] !== 0) {
      start = end + 1;
    } else if (end > start && end - start > gap.end - gap.start) {
      gap.start = start;
      gap.end = end;
    }
  }
  return gap;
}

function writeWord(word: number, start: number): number {
  let offset = start;
  for (let shift = (31 - Math.clz32(word | 1)) & ~3; shift >= 0; shift -= 4) {
    text[offset++] = DIGITS[(word >> shift) & 0xf] ?? 0;
  }
  return offset;
}

/** Formats the address at `start` or, given a length, the prefix. No byte beyond that length is read. */
export function formatIpv6(bytes: Uint8Array, start: number, prefixLength?: number): string {
  for (let index = 0; index < WORDS; index++) {
    const bits = Math.min(16, Math.max(0, (prefixLength ?? 128) - 16 * index));
    const high = bits > 0 ? (bytes[start + 2 * index] ?? 0) : 0;
    const low = bits > 8 ? (bytes[start + 2 * index + 1] ?? 0) : 0;
    words[index] = ((high << 8) | low) & (0xffff0000 >>> bits);
  }
  const gap = gapIn(words);
  let offset = 0;
  for (let index = 0; index < WORDS; index++) {
    if (index === gap.start) {
      text[offset++] = COLON;
      text[offset++] = COLON;
      index = gap.end;
      continue;
    }
    if (index > 0 && index !== gap.end + 1) text[offset++] = COLON;
    offset = writeWord(words[index] ?? 0, offset);
  }
  if (prefixLength !== undefined) {
    const digits = String(prefixLength);
    text[offset++] = SLASH;
    for (let index = 0; index < digits.length; index++) text[offset++] = digits.charCodeAt(index);
  }
  return text.toString('latin1', 0, offset);
}

/** Writes the bytes of an address in canonical text. The target must be zeroed. */
export function writeIpv6(address: string, target: Uint8Array, start: number): void {
  let offset = start;
  let gap: number | undefined;
  let word = 0;
  for (let position = 0; position <= address.length; position++) {
    const code = position < address.length ? address.charCodeAt(position) : COLON;
    if (code !== COLON) {
      word = word * 16 + (code < COLON ? code - 0x30 : code - 0x57);
    } else if (position === 0 || address.charCodeAt(position - 1) === COLON) {
      gap = offset;
    } else {
      target[offset++] = word >> 8;
      target[offset++] = word;
      word = 0;
    }
  }
  if (gap === undefined) return;
  for (let end = start + IPV6_SIZE; offset > gap && end > offset;) {
    target[--end] = target[--offset] ?? 0;
    target[offset] = 0;
  }
}
