/** Schemas for the single values that sections are made of. */
import { z } from 'zod';
import { familyOf, parseAddress, prefixContains, prefixOf, type Address, type Prefix } from '../base/ip.js';
import { expected } from './field.js';

export const UINT32_MAX = 0xffff_ffff;
const AS_TRANS = 23456;
/** The longest delay that Node's timers hold is under 25 days. */
const LONGEST_DURATION = 24 * 3_600_000;
const MILLISECONDS: Partial<Record<string, number>> = { ms: 1, s: 1000, min: 60_000, h: 3_600_000 };

/** Refuses a key of the value that a transform was given, and lets the transform go on to find more. */
export function refuse(context: z.RefinementCtx, key: string, message: string): void {
  context.addIssue({ code: 'custom', path: [key], message });
}

/** `convert` returns undefined for an input that is not `what`. */
export function scalar<T>(what: string, convert: (input: unknown) => T | undefined): z.ZodType<T> {
  return z.transform((input: unknown, context) => {
    const value = convert(input);
    if (value !== undefined) return value;
    context.addIssue({ code: 'custom', message: expected(what, input) });
    return z.NEVER;
  });
}

export function text<T>(what: string, convert: (input: string) => T | undefined): z.ZodType<T> {
  return scalar(what, (input) => (typeof input === 'string' ? convert(input) : undefined));
}

export function integer(min: number, max: number, what = 'a whole number'): z.ZodType<number> {
  return scalar(`${what} from ${min} to ${max}`, (input) =>
    typeof input === 'number' && Number.isInteger(input) && input >= min && input <= max ? input : undefined,
  );
}

export const flag = z.boolean().default(false);

export const asn = integer(1, UINT32_MAX, 'an AS number').refine(
  (value) => value !== AS_TRANS,
  `${AS_TRANS} is reserved as AS_TRANS (RFC 6793)`,
);

/** TLV 1026 holds at most 255 bytes. A name must not read as an address, since segments can be either. */
export const name = text('a name of 1 to 255 bytes that is not an address', (input) =>
  /^\P{Cc}+$/u.test(input) && Buffer.byteLength(input) <= 255 && !parseAddress(input) ? input : undefined,
);

/** The rule of the kernel's dev_valid_name(). */
export const interfaceName = text(
  'an interface name of 1 to 15 bytes, without spaces, "/" or ":"',
  (input) =>
    /^(?!\.\.?$)[^\s/:\p{Cc}]+$/u.test(input) && Buffer.byteLength(input) <= 15 ? input : undefined,
);

const NOT_UNICAST = ['::/128', 'ff00::/8', '0.0.0.0/32', '224.0.0.0/4', '255.255.255.255/32'];

export function parseUnicast(input: string): Address | undefined {
  const parsed = parseAddress(input);
  return parsed && !NOT_UNICAST.some((range) => prefixContains(range, parsed)) ? parsed : undefined;
}

export const address = text('a unicast IPv6 or IPv4 address', parseUnicast);

export const ipv6Address = text('a unicast IPv6 address', (input) =>
  familyOf(input) === 'ipv6' ? parseUnicast(input) : undefined,
);

/** Any four bytes but zero (RFC 6286 §2.1). */
export const routerId = text('a non-zero identifier written like 192.0.2.1', (input) =>
  familyOf(input) === 'ipv4' && input !== '0.0.0.0' ? parseAddress(input) : undefined,
);

/** An address and a prefix length, host bits allowed. */
export const addressWithLength = text('a prefix such as 2001:db8::/32 or 192.0.2.0/24', (input) => {
  const [, host = '', digits] = /^(.+)\/(\d{1,3})$/.exec(input) ?? [];
  const parsed = parseAddress(host);
  const length = Number(digits);
  return parsed && length <= (familyOf(parsed) === 'ipv6' ? 128 : 32)
    ? { address: parsed, length }
    : undefined;
});

export const prefix: z.ZodType<Prefix> = addressWithLength.transform((value, context) => {
  const written = `${value.address}/${value.length}`;
  const network = prefixOf(value.address, value.length);
  if (network !== written) context.addIssue(`${written} has host bits set; its prefix is ${network}`);
  return network;
});

/** In milliseconds. Only zero goes without a unit. */
export const duration = scalar('a time with a unit (ms, s, min or h) such as 50ms, up to 24h', (input) => {
  if (input === 0) return 0;
  const [, amount, unit = ''] =
    (typeof input === 'string' && /^(\d+(?:\.\d+)?) ?([a-z]+)$/.exec(input)) || [];
  const milliseconds = Math.ceil(Number((Number(amount) * (MILLISECONDS[unit] ?? NaN)).toFixed(6)));
  return milliseconds <= LONGEST_DURATION ? milliseconds : undefined;
});

export function formatDuration(milliseconds: number): string {
  return milliseconds % 1000 === 0 ? `${milliseconds / 1000}s` : `${milliseconds}ms`;
}
