/** Schemas for the single values that sections are made of. */
import * as z from 'zod';
import { isPattern } from '../base/interface-pattern.js';
import {
  ADDRESS_BITS,
  familyOf,
  parseAddress,
  prefixContains,
  prefixOf,
  type Address,
  type Prefix,
} from '../base/ip.js';
import { expected, isMapping, shaped } from './field.js';
import { writtenAs, type Form, type JsonSchema } from './json-schema.js';
import { suggesting } from './suggestions.js';

export const UINT32_MAX = 0xffff_ffff;
const AS_TRANS = 23456;
/** The longest delay that Node's timers hold is under 25 days. */
const MAX_DURATION = 24 * 3_600_000;
const MILLISECONDS = { ms: 1, s: 1000, min: 60_000, h: 3_600_000 };

/** Refuses a key of the value that a transform was given, and lets the transform go on to find more. */
export function refuse(context: z.RefinementCtx, key: string, message: string): void {
  context.addIssue({ code: 'custom', path: [key], message });
}

/** `convert` returns undefined for an input that is not `what`. One of `words` is suggested for a near miss. */
export function scalar<T>(
  what: string,
  convert: (input: unknown) => T | undefined,
  form: Form,
  words: Iterable<string> = [],
): z.ZodType<T> {
  const schema = z.transform((input: unknown, context) => {
    const value = convert(input);
    if (value !== undefined) return value;
    context.addIssue({ code: 'custom', message: suggesting(expected(what, input), input, words) });
    return z.NEVER;
  });
  return writtenAs(form, schema);
}

/** sr6 reads an unquoted 1.10 as text, but an editor reads it as a number. */
export const ANY_TEXT: JsonSchema = { type: ['string', 'number'] };

export function matching({ source }: RegExp): JsonSchema {
  return { type: 'string', pattern: source };
}

export function text<T>(
  what: string,
  convert: (input: string) => T | undefined,
  form: Form = ANY_TEXT,
  words?: Iterable<string>,
): z.ZodType<T> {
  return scalar(what, (input) => (typeof input === 'string' ? convert(input) : undefined), form, words);
}

/** JSON Schema's patterns have no flag for this. */
function inAnyCase(words: readonly string[]): string {
  const spell = (word: string): string =>
    word.replace(/[a-z]/gi, (letter) => `[${letter.toUpperCase()}${letter.toLowerCase()}]`);
  return `(?:${words.map(spell).join('|').replaceAll('.', '\\.')})`;
}

export function keywordOf<T extends string>(words: readonly T[], input: string): T | undefined {
  return words.find((word) => word.toLowerCase() === input.toLowerCase());
}

/** One of the words, in any case. */
export function keyword<const T extends string>(words: readonly T[]): z.ZodType<T> {
  const form: Form = { type: 'string', anyOf: [{ enum: [...words] }, { pattern: `^${inAnyCase(words)}$` }] };
  return text(`one of ${words.join(', ')}`, (input) => keywordOf(words, input), form, words);
}

/** Templates quote numbers, and some write 10 as 10.0. */
const DIGITS = /^(\d{1,20})(?:\.0)?$/;

export function wholeNumberOf(input: unknown): bigint | undefined {
  if (typeof input === 'bigint') return input;
  if (typeof input === 'number') return Number.isSafeInteger(input) ? BigInt(input) : undefined;
  const digits = typeof input === 'string' ? DIGITS.exec(input)?.[1] : undefined;
  return digits === undefined ? undefined : BigInt(digits);
}

export function wholeNumberForm(minimum: number, maximum: number): JsonSchema {
  return { type: ['integer', 'string'], minimum, maximum, pattern: DIGITS.source };
}

export function integerIn(min: number, max: number, input: unknown): number | undefined {
  const value = Number(wholeNumberOf(input));
  return value >= min && value <= max ? value : undefined;
}

export function integer(min: number, max: number, what = 'a whole number'): z.ZodType<number> {
  return scalar(
    `${what} from ${min} to ${max}`,
    (input) => integerIn(min, max, input),
    wholeNumberForm(min, max),
  );
}

export const flag = z.boolean().default(false);

/** Settings for which `true` takes the defaults, and `false` is the same as none. */
export function switchable<T>(settings: z.ZodType<T>): z.ZodOptional<z.ZodType<T | undefined>> {
  const toggle = z.boolean().transform((on) => (on ? settings.parse({}) : undefined));
  const schema = shaped<{ value?: T }>([toggle, settings], (input) =>
    (isMapping(input) ? settings : toggle).transform((value) => ({ value })),
  );
  return schema.transform(({ value }) => value).optional();
}

/** asplain or asdot (RFC 5396), with or without "AS". */
const AS_NUMBER = /^(?:[Aa][Ss] ?)?(\d+)(?:\.(\d+))?$/;

function parseAsn(input: unknown): number | undefined {
  if (typeof input !== 'string') return integerIn(1, UINT32_MAX, input);
  const [, first, low] = AS_NUMBER.exec(input) ?? [];
  if (low === undefined) return integerIn(1, UINT32_MAX, first);
  return Number(low) > 0xffff ? undefined : integerIn(1, UINT32_MAX, Number(first) * 0x1_0000 + Number(low));
}

export const asn = scalar(`an AS number from 1 to ${UINT32_MAX}, or in asdot such as 1.10`, parseAsn, {
  type: ['number', 'string'],
  exclusiveMinimum: 0,
  maximum: UINT32_MAX,
  pattern: AS_NUMBER.source,
}).refine((value) => value !== AS_TRANS, `${AS_TRANS} is reserved as AS_TRANS (RFC 6793)`);

/** TLV 1026 holds at most 255 bytes. A name must not read as an address, since segments can be either. */
export const name = text('a name of 1 to 255 bytes that is not an address', (input) =>
  /^\P{Cc}+$/u.test(input) && Buffer.byteLength(input) <= 255 && !parseAddress(input) ? input : undefined,
);

/** The rule of the kernel's dev_valid_name(). In a list of interfaces, `*` is a wildcard. */
export const interfacePattern = text(
  'an interface name of 1 to 15 bytes, without spaces, "/" or ":"',
  (input) =>
    /^(?!\.\.?$)[^\s/:\p{Cc}]+$/u.test(input) && Buffer.byteLength(input) <= 15 ? input : undefined,
  { ...ANY_TEXT, pattern: '^[^\\s/:]{1,15}$' },
);

export const interfaceName = writtenAs(
  { ...ANY_TEXT, pattern: '^[^\\s/:*]{1,15}$' },
  interfacePattern.refine(
    (input) => !isPattern(input),
    'expected the name of one interface; "*" works only in untrusted and ebpf.interfaces',
  ),
);

const IPV4 = String.raw`\d+(?:\.\d+){3}`;
const IPV6 = '[0-9A-Fa-f]*:[0-9A-Fa-fXx:.]+';

function shapedLike(pattern: string): Form {
  return matching(new RegExp(`^${pattern}$`));
}

const NOT_UNICAST = ['::/128', 'ff00::/8', '0.0.0.0/32', '224.0.0.0/4', '255.255.255.255/32'];

export function parseUnicast(input: string): Address | undefined {
  const parsed = parseAddress(input);
  return parsed && !NOT_UNICAST.some((range) => prefixContains(range, parsed)) ? parsed : undefined;
}

export const address = text(
  'a unicast IPv6 or IPv4 address',
  parseUnicast,
  shapedLike(`(?:${IPV4}|${IPV6})`),
);

export const ipv6Address = text(
  'a unicast IPv6 address',
  (input) => (familyOf(input) === 'ipv6' ? parseUnicast(input) : undefined),
  shapedLike(IPV6),
);

/** Any four bytes but zero (RFC 6286 §2.1). */
export const routerId = text(
  'a non-zero identifier written like 192.0.2.1',
  (input) => (familyOf(input) === 'ipv4' && input !== '0.0.0.0' ? parseAddress(input) : undefined),
  shapedLike(IPV4),
);

/** An address and a prefix length, host bits allowed. */
const addressWithLength = text(
  'a prefix such as 2001:db8::/32 or 192.0.2.0/24',
  (input) => {
    const [, host = '', digits] = /^(.+)\/(\d{1,3})$/.exec(input) ?? [];
    const parsed = parseAddress(host);
    const length = Number(digits);
    return parsed && length <= ADDRESS_BITS[familyOf(parsed)] ? { address: parsed, length } : undefined;
  },
  shapedLike(`(?:${IPV4}|${IPV6})/\\d{1,3}`),
);

export const prefix: z.ZodType<Prefix> = addressWithLength.transform((value, context) => {
  const written = `${value.address}/${value.length}`;
  const network = prefixOf(value.address, value.length);
  if (network !== written) context.addIssue(`${written} has host bits set; its prefix is ${network}`);
  return network;
});

/** An amount and its unit, as a multiple of the size that `units` gives it. Only zero goes without a unit. */
export function measured(
  what: string,
  units: Readonly<Record<string, number>>,
  convert: (value: number) => number | undefined,
): z.ZodType<number> {
  const names = Object.keys(units);
  // A capital B would be bytes.
  const pattern = new RegExp(
    `^(?:0(?:\\.0+)?|(\\d+(?:\\.\\d+)?) ?(${inAnyCase(names).replaceAll('[Bb]', 'b')}))$`,
  );
  const read = (input: unknown): number | undefined => {
    const match = (typeof input === 'string' || input === 0) && pattern.exec(String(input));
    if (!match) return undefined;
    const [, amount = 0, unit = ''] = match;
    return convert(Number((Number(amount) * (units[keywordOf(names, unit) ?? ''] ?? 0)).toPrecision(15)));
  };
  return scalar(what, read, { anyOf: [matching(pattern), { const: 0 }] });
}

/** In milliseconds. */
export const duration = measured(
  'a time with a unit (ms, s, min or h) such as 50ms, up to 24h',
  MILLISECONDS,
  (value) => (value <= MAX_DURATION ? Math.ceil(value) : undefined),
);

export function formatDuration(milliseconds: number): string {
  return milliseconds % 1000 === 0 ? `${milliseconds / 1000}s` : `${milliseconds}ms`;
}
