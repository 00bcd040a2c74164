import * as z from 'zod';
import { familyOf, isLinkLocal, prefixContains, splitPrefix, type Prefix } from '../../base/ip.js';
import { bitsOf, firstLocalCsid } from '../../model/csid.js';
import { METRIC_TYPES } from '../../model/te.js';
import type { AlgorithmConfig, ColorNames, LocatorConfig } from '../config.js';
import { formatPath, refuseRepeats, type Field, type List } from '../field.js';
import { affinityShape, toAffinity } from '../te-values.js';
import { flag, integer, keyword, parseUnicast, prefix, refuse, UINT32_MAX } from '../values.js';

export const algorithm = integer(0, 255).refine(
  (value) => value <= 1 || value >= 128,
  'must be 0 (SPF), 1 (strict SPF), or a flexible algorithm from 128 to 255',
);

const locatorPrefix = prefix.refine((value) => {
  const { address } = splitPrefix(value);
  return familyOf(address) === 'ipv6' && parseUnicast(address) !== undefined && !isLinkLocal(address);
}, 'a locator must be a routable IPv6 prefix');

function compressionFault({ prefix, blockLength, functionLength }: LocatorConfig): string | undefined {
  const { address, length } = splitPrefix(prefix);
  const nodeLength = length - blockLength;
  if ([blockLength, nodeLength, functionLength].some((bits) => bits === 0 || bits % 8 !== 0)) {
    return `needs a block, node and function of whole bytes, not ${blockLength}, ${nodeLength} and ${functionLength} bits`;
  }
  if (length + functionLength + nodeLength > 128) return 'leaves no room for a second CSID';
  const node = bitsOf(address, blockLength, nodeLength);
  const limit = firstLocalCsid(nodeLength);
  if (node > 0n && node < limit) return undefined;
  return `needs a node part from 1 to ${(limit - 1n).toString(16)} (hex), not ${node.toString(16)}`;
}

export const locatorSchema = z
  .strictObject({
    prefix: locatorPrefix,
    algorithm: algorithm.default(0),
    metric: integer(0, UINT32_MAX).default(0),
    'block-length': integer(0, 127).optional(),
    'function-length': integer(1, 127).optional(),
    'next-csid': flag,
  })
  .transform((locator, context): LocatorConfig => {
    const { length } = splitPrefix(locator.prefix);
    const room = 128 - length;
    const blockLength = locator['block-length'] ?? (length > 32 ? 32 : Math.floor(length / 2));
    const functionLength = locator['function-length'] ?? Math.min(16, room);
    if (room === 0) refuse(context, 'prefix', 'a /128 leaves no bits for SIDs');
    if (blockLength > length) refuse(context, 'block-length', `is longer than the locator's ${length} bits`);
    if (functionLength > room) refuse(context, 'function-length', `a /${length} leaves only ${room} bits`);
    const { prefix, algorithm, metric, 'next-csid': nextCsid } = locator;
    const config = { prefix, algorithm, metric, blockLength, functionLength, nextCsid };
    const fault = nextCsid && blockLength <= length ? compressionFault(config) : undefined;
    if (fault !== undefined) refuse(context, 'next-csid', fault);
    return config;
  });

function overlap(a: Prefix, b: Prefix): boolean {
  return prefixContains(a, splitPrefix(b).address) || prefixContains(b, splitPrefix(a).address);
}

export function readLocators(section: Field): List<LocatorConfig> {
  const locators = section.readList(locatorSchema);
  for (const [index, { value, field }] of locators.entries.entries()) {
    const other = locators.entries
      .slice(0, index)
      .find((earlier) => overlap(earlier.value.prefix, value.prefix));
    if (!other) continue;
    field
      .at('prefix')
      .refuse(`${value.prefix} overlaps ${other.value.prefix} of ${formatPath(other.field.path)}`);
  }
  return locators;
}

export function algorithmSchema(colors: ColorNames): z.ZodType<AlgorithmConfig> {
  return z
    .strictObject({
      id: integer(128, 255, 'a flexible algorithm'),
      metric: keyword(METRIC_TYPES).default('igp'),
      priority: integer(0, 255).default(128),
      ...affinityShape(colors),
    })
    .transform((parsed, context) => {
      const affinity = toAffinity(parsed);
      const isExcluded = (color: number): boolean => affinity.excludeColors.includes(color);
      const both = affinity.includeAllColors.find(isExcluded);
      if (both !== undefined) {
        refuse(context, 'include-all-colors', `color ${both} is also excluded, so no link can be used`);
      }
      if (affinity.includeAnyColors.length > 0 && affinity.includeAnyColors.every(isExcluded)) {
        refuse(context, 'include-any-colors', 'each of these is also excluded, so no link can be used');
      }
      return { algorithm: parsed.id, metricType: parsed.metric, priority: parsed.priority, affinity };
    });
}

export function readAlgorithms(section: Field, colors: ColorNames): List<AlgorithmConfig> {
  const algorithms = section.readList(algorithmSchema(colors));
  refuseRepeats(algorithms.entries.map(({ value, field }) => [String(value.algorithm), field.at('id')]));
  return algorithms;
}
