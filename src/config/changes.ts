import { isDeepStrictEqual } from 'node:util';
import { UserError } from '../base/errors.js';
import type { Config } from './config.js';

/** Every NLRI of the router is named by these. */
const IDENTITY = ['asn', 'id', 'instance'] as const;

export function differingKeys<T extends object>(before: T, after: T): (keyof T & string)[] {
  const keys = Object.keys({ ...before, ...after }) as (keyof T & string)[];
  return keys.filter((key) => !isDeepStrictEqual(before[key], after[key]));
}

/** What is gathered from several sections goes by the keys that it comes from. */
const GATHERED: Partial<Record<keyof Config, string>> = {
  protections: 'password or ttl-security',
  edge: 'untrusted or sid-blocks',
};

/** The edge follows these too, and is then not worth a mention of its own. */
const SHAPE_THE_EDGE: readonly (keyof Config)[] = ['externalPeers', 'locators', 'prefixes'];

/** Named as in the file. */
export function changedSections(before: Config, after: Config): string[] {
  const fields = differingKeys(before, after);
  return fields
    .filter((field) => field !== 'edge' || !SHAPE_THE_EDGE.some((other) => fields.includes(other)))
    .map((field) => GATHERED[field] ?? field.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`))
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
