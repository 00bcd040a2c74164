import * as z from 'zod';
import { isLinkLocal } from '../../base/ip.js';
import type { Config, LinkConfig, SessionConfig } from '../config.js';
import { refuseRepeats, type Entry, type Field, type List } from '../field.js';
import {
  address,
  asn,
  flag,
  integer,
  interfaceName,
  keyword,
  keywordOf,
  parseUnicast,
  refuse,
  routerId,
  scalar,
  UINT32_MAX,
} from '../values.js';
import { bfdSchema } from './bfd.js';
import { bundleSchema } from './bundles.js';
import { protectionKeys } from './protection.js';
import { DEFAULT_EXPORT, exportSchema } from './sessions.js';
import { teSchema } from './te.js';

const MODELS = ['link', 'none'] as const;
const session = scalar(
  'link, none, or the neighbor of one of the sessions',
  (input) => (typeof input === 'string' ? (keywordOf(MODELS, input) ?? parseUnicast(input)) : undefined),
  [keyword(MODELS), address],
  MODELS,
);

const linkKeys = z.strictObject({
  interface: interfaceName,
  neighbor: address.optional(),
  asn: asn.optional(),
  metric: integer(1, UINT32_MAX).default(10),
  passive: flag,
  bfd: bfdSchema,
  export: exportSchema,
  session: session.default('link'),
  'neighbor-id': routerId.optional(),
  ...protectionKeys,
});

function sessionOf(link: z.output<typeof linkKeys>, context: z.RefinementCtx): LinkConfig['session'] {
  const neighborId = link['neighbor-id'];
  if (link.passive && link.session !== 'link')
    refuse(context, 'passive', 'applies only with "session: link"');
  if (link.export && link.session !== 'link') refuse(context, 'export', 'applies only with "session: link"');
  if (link.session !== 'none') {
    if (neighborId !== undefined) refuse(context, 'neighbor-id', 'applies only with "session: none"');
    return link.session === 'link' ? { kind: 'link' } : { kind: 'shared', neighbor: link.session };
  }
  if (link.asn !== undefined && neighborId !== undefined)
    return { kind: 'none', neighborAsn: link.asn, neighborId };
  for (const key of ['asn', 'neighbor-id'] as const) {
    if (link[key] === undefined)
      refuse(context, key, 'is missing; with "session: none" nothing else tells it');
  }
  return z.NEVER;
}

export function linkSchema(colors: Config['colors']): z.ZodType<LinkConfig> {
  return linkKeys
    .extend({ te: teSchema(colors).optional(), 'bundle-members': bundleSchema(colors) })
    .transform((link, context) => ({
      interface: link.interface,
      neighbor: link.neighbor,
      asn: link.asn,
      metric: link.metric,
      te: link.te,
      bfd: link.bfd,
      bundle: link['bundle-members'],
      passive: link.passive,
      export: link.export ?? DEFAULT_EXPORT,
      session: sessionOf(link, context),
    }));
}

function checkSharedSession({ value: link, field }: Entry<LinkConfig>, sessions: List<SessionConfig>): void {
  if (link.session.kind !== 'shared') return;
  const { neighbor } = link.session;
  const shared = sessions.values.find((candidate) => candidate.neighbor === neighbor);
  if (!shared && sessions.complete)
    field.at('session').refuse(`no entry of sessions has the neighbor ${neighbor}`);
  if (shared && link.asn !== undefined && link.asn !== shared.asn) {
    field.at('asn').refuse(`the session with ${neighbor} has AS ${shared.asn}`);
  }
}

export function readLinks(
  section: Field,
  sessions: List<SessionConfig>,
  colors: Config['colors'],
): List<LinkConfig> {
  const links = section.readList(linkSchema(colors));
  refuseRepeats(links.entries.map(({ value, field }) => [value.interface, field.at('interface')]));
  refuseRepeats(
    links.entries.flatMap(({ value, field }) =>
      Object.keys(value.bundle?.te ?? {}).map(
        (name) => [name, field.at('bundle-members').at('te').at(name)] as const,
      ),
    ),
  );
  for (const link of links.entries) checkSharedSession(link, sessions);

  // An incoming connection is matched by its address, so only link-local ones can serve two sessions.
  const sessionFields = new Map(
    sessions.entries.map(({ value, field }) => [value.neighbor, field.at('neighbor')]),
  );
  const linkFields = links.entries.flatMap(({ value: link, field }) =>
    link.session.kind === 'link' && link.neighbor !== undefined && !isLinkLocal(link.neighbor)
      ? [[link.neighbor, field.at('neighbor')] as const]
      : [],
  );
  refuseRepeats([...sessionFields, ...linkFields]);
  return links;
}
