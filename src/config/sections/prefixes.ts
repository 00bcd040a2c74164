import { z } from 'zod';
import type { PrefixConfig } from '../config.js';
import { refuseRepeats, type Field, type List } from '../field.js';
import { integer, interfaceName, prefix, UINT32_MAX } from '../values.js';

export const prefixSchema: z.ZodType<PrefixConfig> = z.preprocess(
  (entry) => (typeof entry === 'string' ? { prefix: entry } : entry),
  z.strictObject({
    prefix,
    metric: integer(0, UINT32_MAX).default(0),
    tags: z.array(integer(0, UINT32_MAX)).default([]),
    interface: interfaceName.optional(),
  }),
);

export function readPrefixes(section: Field): List<PrefixConfig> {
  const prefixes = section.readList(prefixSchema);
  refuseRepeats(prefixes.entries.map(({ value, field }) => [value.prefix, field]));
  return prefixes;
}
