import * as z from 'zod';
import type { LocatorConfig, PrefixConfig } from '../config.js';
import { refuseRepeats, type Field, type List } from '../field.js';
import { writtenAs } from '../json-schema.js';
import { integer, interfaceName, prefix, UINT32_MAX } from '../values.js';

const MAX_TAGS = 255;

const prefixKeys = z.strictObject({
  prefix,
  metric: integer(0, UINT32_MAX).default(0),
  tags: z
    .array(integer(0, UINT32_MAX))
    .max(MAX_TAGS, `at most ${MAX_TAGS} tags fit in an advertisement`)
    .default([]),
  interface: interfaceName.optional(),
});

export const prefixSchema: z.ZodType<PrefixConfig> = writtenAs(
  [prefix, prefixKeys],
  z.preprocess((entry) => (typeof entry === 'string' ? { prefix: entry } : entry), prefixKeys),
);

export function readPrefixes(section: Field, locators: List<LocatorConfig>): List<PrefixConfig> {
  const prefixes = section.readList(prefixSchema);
  refuseRepeats(prefixes.entries.map(({ value, field }) => [value.prefix, field]));
  // The prefix and the locator would be one NLRI with two metrics.
  const advertised = new Set(locators.values.map((locator) => locator.prefix));
  for (const { value, field } of prefixes.entries) {
    if (advertised.has(value.prefix))
      field.refuse(`${value.prefix} is a locator, and so is advertised already`);
  }
  return prefixes;
}
