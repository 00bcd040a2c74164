import { isDeepStrictEqual } from 'node:util';
import { UserError } from '../base/errors.js';
import type { Config } from './config.js';

/** Every NLRI of the router is named by these. */
const IDENTITY = ['asn', 'id', 'instance'] as const;

export function differingKeys<T extends object>(before: T, after: T): (keyof T & string)[] {
  const keys = Object.keys({ ...before, ...after }) as (keyof T & string)[];
  return keys.filter((key) => !isDeepStrictEqual(before[key], after[key]));
}

/** Named as in the file. */
export function changedSections(before: Config, after: Config): string[] {
  return differingKeys(before, after)
    .map((field) => field.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`))
    .sort();
}

/** Throws a UserError that names each change which a running router cannot follow. */
export function requireReloadable(before: Config, after: Config): void {
  const keys = IDENTITY.filter((key) => before.router[key] !== after.router[key]).map(
    (key) => `router.${key}`,
  );
  if (before.dataplane !== after.dataplane) keys.push('dataplane');
  if (keys.length > 0) throw new UserError(`these changes need a restart: ${keys.join(', ')}`);
}
