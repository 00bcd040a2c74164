import * as z from 'zod';
import { isLinkLocal } from '../../base/ip.js';
import type { BfdTimers } from '../../model/bfd.js';
import type { BundleConfig, ColorNames, LinkConfig, SessionConfig } from '../config.js';
import { expected, isMapping, refuseRepeats, shaped, type Entry, type Field, type List } from '../field.js';
import {
  address,
  asn,
  duration,
  flag,
  integer,
  interfaceName,
  keyword,
  keywordOf,
  parseUnicast,
  refuse,
  routerId,
  scalar,
  switchable,
  UINT32_MAX,
} from '../values.js';
import { protectionKeys } from './protection.js';
import { DEFAULT_EXPORT, exportSchema } from './sessions.js';
import { teSchema } from './te.js';

const timers = z.strictObject({
  interval: duration
    .refine((value) => value >= 10 && value <= 60_000, 'must be from 10ms to 60s')
    .default(300),
  multiplier: integer(1, 255).default(3),
});

const bfdSchema: z.ZodType<BfdTimers | undefined> = switchable(timers);

/** RFC 9085 §2.2.3 allows TLV 1088 in a member, but neither the extended group nor SRLGs. */
const MAX_MEMBER_COLOR = 31;

function memberTeSchema(colors: ColorNames): z.ZodType<BundleConfig['te']> {
  const te = teSchema(colors).transform((config, context) => {
    const { srlgs = [], colors: own = [] } = config.attributes;
    const high = own.find((color) => color > MAX_MEMBER_COLOR);
    if (srlgs.length > 0) refuse(context, 'srlgs', 'a member cannot advertise SRLGs; give them to the link');
    if (high !== undefined) {
      refuse(context, 'colors', `a member can advertise colors 0 to ${MAX_MEMBER_COLOR}, not ${high}`);
    }
    return config;
  });
  return z.record(z.string(), te).superRefine((members, context) => {
    for (const name of Object.keys(members)) {
      const [issue] = interfaceName.safeParse(name).error?.issues ?? [];
      if (issue) refuse(context, name, issue.message);
    }
  });
}

/** Gives undefined for `false`, and for a key that is left out. */
export function bundleSchema(colors: ColorNames): z.ZodType<BundleConfig | undefined> {
  const settings = z.strictObject({ te: memberTeSchema(colors).default({}) });
  const flag = z.boolean({ error: ({ input }) => expected('true, false, or a mapping with te', input) });
  return shaped<BundleConfig | boolean>([settings, flag], (input) => (isMapping(input) ? settings : flag))
    .transform((value) => (typeof value === 'object' ? value : value ? { te: {} } : undefined))
    .optional();
}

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

export function linkSchema(colors: ColorNames): z.ZodType<LinkConfig> {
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
  colors: ColorNames,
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
