import * as z from 'zod';
import { METRIC_TYPES } from '../../model/te.js';
import type { AlgorithmConfig, Config } from '../config.js';
import { refuseRepeats, type Field, type List } from '../field.js';
import { affinityShape, toAffinity } from '../te-values.js';
import { integer, keyword, refuse } from '../values.js';

export function algorithmSchema(colors: Config['colors']): z.ZodType<AlgorithmConfig> {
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

export function readAlgorithms(section: Field, colors: Config['colors']): List<AlgorithmConfig> {
  const algorithms = section.readList(algorithmSchema(colors));
  refuseRepeats(algorithms.entries.map(({ value, field }) => [String(value.algorithm), field.at('id')]));
  return algorithms;
}
