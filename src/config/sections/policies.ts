import { z } from 'zod';
import { familyOf, parseAddress } from '../../base/ip.js';
import type { PolicyConfig } from '../config.js';
import { refuseRepeats, type Field, type List } from '../field.js';
import { name, parseUnicast, prefix, text } from '../values.js';

/** Text with a colon is taken for a SID, so that a mistyped one is not kept as the name of an absent node. */
function parseNode(input: string): string | undefined {
  return familyOf(input) === 'ipv6' ? undefined : (parseAddress(input) ?? name.safeParse(input).data);
}

const node = text("a node's name or router id", parseNode);
const segment = text(
  "a SID, or a node's name or router id",
  (input) => parseNode(input) ?? parseUnicast(input),
);

const policySchema: z.ZodType<PolicyConfig> = z
  .strictObject({
    name,
    steer: z.array(prefix).min(1),
    to: node.optional(),
    encapsulation: z.enum(['full', 'reduced']).default('full'),
    paths: z.array(z.strictObject({ segments: z.array(segment).min(1) })).min(1),
  })
  .transform(({ encapsulation, ...policy }) => ({ ...policy, reduced: encapsulation === 'reduced' }));

export function readPolicies(section: Field): List<PolicyConfig> {
  const policies = section.readList(policySchema);
  refuseRepeats(policies.entries.map(({ value, field }) => [value.name, field.at('name')]));
  refuseRepeats(
    policies.entries.flatMap(({ value, field }) =>
      value.steer.map((steered, index) => [steered, field.at('steer').at(index)] as const),
    ),
  );
  return policies;
}
