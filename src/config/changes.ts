import { isSameData } from '../base/equal.js';
import { UserError } from '../base/errors.js';
import type { Config } from './config.js';

/** Every NLRI that the router originates contains these, so they cannot change while it runs. */
const IDENTITY = ['asn', 'id', 'instance'] as const;

export function differingKeys<T extends object>(before: T, after: T): (keyof T & string)[] {
  const keys = Object.keys({ ...before, ...after }) as (keyof T & string)[];
  return keys.filter((key) => !isSameData(before[key], after[key]));
}

/** A field that is derived from several sections is reported by the keys that it comes from. */
const KEYS_OF_DERIVED_FIELDS: Partial<Record<keyof Config, string>> = {
  protections: 'password or ttl-security',
  edge: 'untrusted or sid-blocks',
};

/** The edge also depends on these. When one of them changes, the edge is not reported as well. */
const EDGE_INPUTS: readonly (keyof Config)[] = ['externalPeers', 'locators', 'prefixes'];

/** The sections that differ, by their names in the file. */
export function changedSections(before: Config, after: Config): string[] {
  const fields = differingKeys(before, after);
  return fields
    .filter((field) => field !== 'edge' || !EDGE_INPUTS.some((other) => fields.includes(other)))
    .map(
      (field) =>
        KEYS_OF_DERIVED_FIELDS[field] ?? field.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`),
    )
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
