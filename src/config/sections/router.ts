import * as z from 'zod';
import { familyOf, isRoutable, type Address } from '../../base/ip.js';
import type { RouterConfig } from '../config.js';
import { shaped } from '../field.js';
import {
  address,
  asn,
  flag,
  ipv6Address,
  keyword,
  name,
  routerId,
  scalar,
  wholeNumberForm,
  wholeNumberOf,
} from '../values.js';

const instance = scalar(
  'a whole number from 0 to 2^64 - 1',
  (input) => {
    const value = wholeNumberOf(input);
    return value !== undefined && BigInt.asUintN(64, value) === value ? value : undefined;
  },
  wholeNumberForm(0, 2 ** 64),
);

const source = address.refine(
  isRoutable,
  'a link-local or loopback address cannot be a source across routers',
);
const sourceList = z
  .array(source)
  .refine(
    (list) => new Set(list.map(familyOf)).size === list.length,
    'give at most one address of each family',
  );
const preferredSources = shaped<Address[]>([source, sourceList], (input) =>
  Array.isArray(input) ? sourceList : source.transform((only) => [only]),
);

export const routerSchema = z
  .strictObject({
    asn,
    id: routerId,
    name: name.optional(),
    status: keyword(['transit', 'no-transit', 'unreachable']).default('transit'),
    instance: instance.default(0n),
    'cluster-id': routerId.optional(),
    'source-address': ipv6Address.optional(),
    'preferred-source': preferredSources.default([]),
    'wait-for-end-of-rib': flag,
  })
  .transform((router): RouterConfig => ({
    asn: router.asn,
    id: router.id,
    name: router.name,
    status: router.status,
    instance: router.instance,
    clusterId: router['cluster-id'] ?? router.id,
    sourceAddress: router['source-address'],
    preferredSources: router['preferred-source'],
    waitForEndOfRib: router['wait-for-end-of-rib'],
  }));
