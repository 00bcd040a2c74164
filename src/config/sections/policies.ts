/** SR policies and their candidate paths. */
import * as z from 'zod';
import { familyOf, parseAddress } from '../../base/ip.js';
import { METRIC_TYPES } from '../../model/te.js';
import {
  MAX_SEGMENT_LISTS,
  type ColorNames,
  type ExitReference,
  type PathConfig,
  type PolicyConfig,
  type SegmentConfig,
} from '../config.js';
import { isMapping, refuseRepeats, shaped, type Field, type List } from '../field.js';
import { affinityShape, bandwidth, delay, loss, toAffinity } from '../te-values.js';
import { integer, interfaceName, keyword, name, parseUnicast, prefix, refuse, text } from '../values.js';
import { algorithm } from './locators.js';

/** Text with a colon is taken for a SID, so that a mistyped one is not kept as the name of an absent node. */
function parseNode(input: string): string | undefined {
  return familyOf(input) === 'ipv6' ? undefined : (parseAddress(input) ?? name.safeParse(input).data);
}

export const nodeReference = text("a node's name or router id", parseNode);

const sidOrNode = text(
  "a SID, or a node's name or router id",
  (input) => parseNode(input) ?? parseUnicast(input),
);
const link = z.strictObject({
  from: nodeReference,
  to: nodeReference,
  interface: interfaceName.optional(),
  member: interfaceName.optional(),
});

const at = nodeReference.optional();
const peer = z.strictObject({
  peer: nodeReference,
  at,
  interface: interfaceName.optional(),
  member: interfaceName.optional(),
});
const peerSet = z
  .strictObject({ 'peer-set': name, at })
  .transform(({ 'peer-set': set, ...place }) => ({ peerSet: set, ...place }));

function exitSchema(input: object): z.ZodType<ExitReference> {
  return 'peer-set' in input ? peerSet : peer;
}

/** Where a path ends. */
export const endpoint = shaped<string | ExitReference>([nodeReference, peer, peerSet], (input) =>
  isMapping(input) ? exitSchema(input) : nodeReference,
);

const segment = shaped<SegmentConfig>([sidOrNode, link, peer, peerSet], (input) => {
  if (!isMapping(input)) return sidOrNode;
  return ['peer', 'peer-set', 'at'].some((key) => key in input) ? exitSchema(input) : link;
});
const segments = z.array(segment).min(1);
const segmentLists = z
  .array(z.strictObject({ segments, weight: integer(1, 65_535).default(1) }))
  .min(1)
  .max(MAX_SEGMENT_LISTS, `expected at most ${MAX_SEGMENT_LISTS} segment lists`);

export function pathSchema(colors: ColorNames): z.ZodType<PathConfig> {
  return z
    .strictObject({
      segments: segments.optional(),
      'segment-lists': segmentLists.optional(),
      algorithm: algorithm.default(0),
      minimize: keyword(METRIC_TYPES).optional(),
      ...affinityShape(colors),
      'min-bandwidth': bandwidth.optional(),
      'max-delay': delay.optional(),
      'max-loss': loss.optional(),
      avoid: z.array(nodeReference).optional(),
      visit: z.array(nodeReference).optional(),
      'avoid-anomalous': z.boolean().optional(),
    })
    .transform(
      (
        { segments: single, 'segment-lists': several, algorithm: id, ...constraints },
        context,
      ): PathConfig => {
        const lists = several ?? (single && [{ segments: single, weight: 1 }]);
        if (single && several)
          refuse(context, 'segments', 'cannot stand beside segment-lists; make it one of them');
        if (lists) {
          for (const key of Object.keys(constraints))
            refuse(context, key, 'is for a computed path, which has no segments');
          return { lists, algorithm: id };
        }
        const { avoid = [], visit = [] } = constraints;
        const both = visit.find((node) => avoid.includes(node));
        if (both !== undefined) refuse(context, 'visit', `${both} is also to be avoided`);
        return {
          ...{ algorithm: id, minimize: constraints.minimize, avoid, visit, ...toAffinity(constraints) },
          minBandwidth: constraints['min-bandwidth'],
          maxDelay: constraints['max-delay'],
          maxLoss: constraints['max-loss'],
          avoidAnomalous: constraints['avoid-anomalous'] ?? false,
        };
      },
    );
}

export function policySchema(colors: ColorNames): z.ZodType<PolicyConfig> {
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

export function readPolicies(section: Field, colors: ColorNames): List<PolicyConfig> {
  const policies = section.readList(policySchema(colors));
  refuseRepeats(policies.entries.map(({ value, field }) => [value.name, field.at('name')]));
  refuseRepeats(
    policies.entries.flatMap(({ value, field }) =>
      value.steer.map((steered, index) => [steered, field.at('steer').at(index)] as const),
    ),
  );
  return policies;
}
