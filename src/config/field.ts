import * as z from 'zod';
import { writtenAs } from './json-schema.js';
import { didYouMean, nearestKey } from './suggestions.js';

/** The keys and indexes that lead from the top of a file to a value. */
export type Path = readonly (string | number)[];

export interface Mistake {
  readonly path: Path;
  readonly message: string;
}

/** A value that passed its schema, with its place for later cross-checks. */
export interface Entry<T> {
  readonly value: T;
  readonly field: Field;
}

/** The valid entries of a list. If it is not `complete`, no cross-check may report an entry as missing. */
export interface List<T> {
  readonly entries: readonly Entry<T>[];
  readonly values: readonly T[];
  readonly complete: boolean;
}

export function formatPath(path: Path): string {
  const steps = path.map((step) => {
    if (typeof step === 'number') return `[${step}]`;
    return `.${/^[\w-]+$/.test(step) ? step : JSON.stringify(step)}`;
  });
  return steps.join('').replace(/^\./, '');
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/**
 * An unchecked part of a file. Sections and list entries are checked one by one, so that a mistake in one
 * hides neither the mistakes nor the cross-checks of the others.
 */
export class Field {
  constructor(
    readonly raw: unknown,
    readonly mistakes: Mistake[] = [],
    readonly path: Path = [],
  ) {}

  at(step: string | number): Field {
    const raw: unknown =
      Array.isArray(this.raw) || isMapping(this.raw) ? Reflect.get(this.raw, step) : undefined;
    return new Field(raw ?? undefined, this.mistakes, [...this.path, step]);
  }

  refuse(message: string): void {
    this.mistakes.push({ path: this.path, message });
  }

  /** Undefined if the value has mistakes. */
  read<T>(schema: z.ZodType<T>): T | undefined {
    const result = schema.safeParse(this.raw, { error: describeIssue });
    for (const issue of result.error?.issues ?? []) {
      const field = (issue.path as Path).reduce<Field>((outer, step) => outer.at(step), this);
      if (issue.code !== 'unrecognized_keys') field.refuse(issue.message);
      else for (const key of issue.keys) field.at(key).refuse(unknownKey(key, issue.message.split(' ')));
    }
    return result.data;
  }

  /** An absent list is empty. */
  readList<T>(schema: z.ZodType<T>): List<T> {
    const items = this.raw ?? [];
    if (!Array.isArray(items)) {
      this.refuse(expected('a list', items));
      return { entries: [], values: [], complete: false };
    }
    const entries = items.flatMap((_, index) => {
      const field = this.at(index);
      const value = field.read(schema);
      return value === undefined ? [] : [{ value, field }];
    });
    return { entries, values: entries.map(({ value }) => value), complete: entries.length === items.length };
  }

  /** Refuses every other key. */
  allowKeys(keys: readonly string[]): void {
    for (const key of Object.keys(isMapping(this.raw) ? this.raw : {})) {
      if (!keys.includes(key)) this.at(key).refuse(unknownKey(key, keys));
    }
  }
}

/** A value that has one of several shapes. Unlike a union, it reports the mistakes of the shape that is meant. */
export function shaped<T>(shapes: z.ZodType[], choose: (input: unknown) => z.ZodType<T>): z.ZodType<T> {
  const schema = z.transform((input: unknown, context) => {
    const field = new Field(input);
    const value = field.read(choose(input));
    for (const { path, message } of field.mistakes)
      context.addIssue({ code: 'custom', path: [...path], message });
    return value ?? z.NEVER;
  });
  return writtenAs(shapes, schema);
}

/** Refuses each text that an earlier field already has. */
export function refuseRepeats(uses: readonly (readonly [text: string, field: Field])[]): void {
  const first = new Map<string, Field>();
  for (const [text, field] of uses) {
    const earlier = first.get(text);
    if (earlier) field.refuse(`${text} is already used by ${formatPath(earlier.path)}`);
    else first.set(text, field);
  }
}

/** Matches the key `password`, also within mistyped text, but not `password-file`. */
export const PASSWORD_KEY = /password(?!-file)/i;

export const MISSING = 'is missing';

export function expected(what: string, input: unknown): string {
  if (input === undefined) return `${MISSING}; expected ${what}`;
  return `expected ${what}, not ${describeValue(input)}`;
}

function describeValue(input: unknown): string {
  if (input === null) return 'an empty value';
  if (Array.isArray(input)) return input.length === 0 ? 'an empty list' : 'a list';
  if (typeof input === 'number' || typeof input === 'bigint') return String(input);
  if (typeof input === 'string' && PASSWORD_KEY.test(input)) return 'text that may hold a password';
  return isMapping(input) ? 'a mapping' : JSON.stringify(input);
}

export const UNKNOWN_KEY = 'unknown key';

export function unknownKey(key: string, keys: readonly string[]): string {
  const meant = nearestKey(key, keys);
  return `${UNKNOWN_KEY}; ${meant === undefined ? `the keys here are ${keys.join(', ')}` : didYouMean(meant)}`;
}

/** Suggests the intended value for text that stands where another type is expected. */
const CORRECTIONS: Partial<Record<string, (text: string) => string | undefined>> = {
  // These are the spellings of YAML 1.1 and of routers' command lines.
  boolean(text) {
    if (/^(?:true|y|yes|on|enabled?)$/i.test(text)) return 'true';
    return /^(?:false|n|no|off|disabled?)$/i.test(text) ? 'false' : undefined;
  },
  // This is a key without a space after its colon.
  object: (text) =>
    /^[a-z-]{2,}[:=]\w+$/.test(text) && !PASSWORD_KEY.test(text) ? text.replace(/[:=]/, ': ') : undefined,
};

/** A bare value where a mapping belongs, as in `links: [eth1]`, is most likely that of its first key. */
function withFirstKey({ inst, input }: z.core.$ZodRawIssue): string | undefined {
  if (!(inst instanceof z.ZodObject) || (typeof input !== 'string' && typeof input !== 'number')) return;
  const [key, schema] = Object.entries<z.ZodType>(inst.shape)[0] ?? [];
  const text = String(input);
  const fits = /^[\w.:/-]+$/.test(text) && !PASSWORD_KEY.test(text) && schema?.safeParse(input).success;
  return fits && key ? `${key}: ${text}` : undefined;
}

const TYPE_NAMES: Partial<Record<string, string>> = {
  object: 'a mapping of keys to values',
  record: 'a mapping of keys to values',
  array: 'a list',
  boolean: 'true or false',
};

function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type': {
      const message = expected(TYPE_NAMES[issue.expected] ?? issue.expected, issue.input);
      const respelt =
        typeof issue.input === 'string' ? CORRECTIONS[issue.expected]?.(issue.input) : undefined;
      const meant = respelt ?? withFirstKey(issue);
      return meant === undefined || meant === issue.input ? message : `${message}; ${didYouMean(meant)}`;
    }
    case 'too_small':
      return expected('at least one entry', issue.input);
    case 'unrecognized_keys':
      // One issue covers several keys, so `read` makes the message of each from this list.
      return Object.keys((issue.inst as z.ZodObject).shape).join(' ');
    default:
      return undefined;
  }
}
