import * as z from 'zod';
import type { Config, PolicyConfig } from '../config.js';
import { refuseRepeats, type Field, type List } from '../field.js';
import { keyword, name, prefix, refuse } from '../values.js';
import { endpoint, pathSchema } from './paths.js';

export function policySchema(colors: Config['colors']): z.ZodType<PolicyConfig> {
  return z
    .strictObject({
      name,
      steer: z.array(prefix).min(1),
      to: endpoint.optional(),
      encapsulation: keyword(['full', 'reduced']).default('full'),
      fallback: keyword(['routing', 'drop']).default('routing'),
      paths: z.array(pathSchema(colors)).min(1).prefault([{}]),
    })
    .transform(({ encapsulation, ...policy }, context) => {
      if (policy.to === undefined && policy.paths.some((path) => !('lists' in path))) {
        refuse(context, 'to', 'is missing; a path without segments is computed, and needs the node to reach');
      }
      return { ...policy, reduced: encapsulation === 'reduced' };
    });
}

export function readPolicies(section: Field, colors: Config['colors']): List<PolicyConfig> {
  const policies = section.readList(policySchema(colors));
  refuseRepeats(policies.entries.map(({ value, field }) => [value.name, field.at('name')]));
  refuseRepeats(
    policies.entries.flatMap(({ value, field }) =>
      value.steer.map((steered, index) => [steered, field.at('steer').at(index)] as const),
    ),
  );
  return policies;
}
