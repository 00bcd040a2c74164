import * as z from 'zod';
import type { RouterConfig } from '../config.js';
import {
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

export const routerSchema = z
  .strictObject({
    asn,
    id: routerId,
    name: name.optional(),
    status: keyword(['transit', 'no-transit', 'unreachable']).default('transit'),
    instance: instance.default(0n),
    'cluster-id': routerId.optional(),
    'source-address': ipv6Address.optional(),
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
    waitForEndOfRib: router['wait-for-end-of-rib'],
  }));
