import * as z from 'zod';
import { familyOf, isLinkLocal } from '../../base/ip.js';
import {
  EXPORTS,
  type ControllerConfig,
  type Export,
  type LimitsConfig,
  type LinkConfig,
  type RouterConfig,
  type SessionConfig,
} from '../config.js';
import { refuseRepeats, type Field, type List } from '../field.js';
import { address, asn, duration, flag, integer, keyword, refuse } from '../values.js';
import { protectionKeys } from './protection.js';

const routable = address.refine((value) => !isLinkLocal(value), 'a link-local address belongs under links');

export const exportSchema = z.array(keyword(EXPORTS)).optional();
export const DEFAULT_EXPORT: readonly Export[] = ['epe'];

const sharedKeys = z.strictObject({
  neighbor: routable,
  asn,
  'local-address': routable.optional(),
  passive: flag,
  export: exportSchema,
  ...protectionKeys,
});

function sessionOf(
  session: z.output<typeof sharedKeys> & { 'route-reflector-client'?: boolean },
  context: z.RefinementCtx,
): SessionConfig {
  const localAddress = session['local-address'];
  if (localAddress !== undefined && familyOf(localAddress) !== familyOf(session.neighbor)) {
    refuse(context, 'local-address', `is not of the same address family as ${session.neighbor}`);
  }
  if (localAddress === session.neighbor) refuse(context, 'local-address', 'is the same as neighbor');
  return {
    neighbor: session.neighbor,
    asn: session.asn,
    localAddress,
    routeReflectorClient: session['route-reflector-client'] ?? false,
    passive: session.passive,
    export: session.export ?? DEFAULT_EXPORT,
  };
}

export const sessionSchema = sharedKeys.extend({ 'route-reflector-client': flag }).transform(sessionOf);
export const controllerSchema = sharedKeys
  .extend({ 'sid-nlri': z.boolean().default(true) })
  .transform((keys, context): ControllerConfig => ({
    ...sessionOf(keys, context),
    sidNlri: keys['sid-nlri'],
  }));

export function readControllers(
  section: Field,
  sessions: List<SessionConfig>,
  links: List<LinkConfig>,
): List<ControllerConfig> {
  const controllers = section.readList(controllerSchema);
  refuseRepeats(controllers.entries.map(({ value, field }) => [value.neighbor, field.at('neighbor')]));
  // An incoming connection is matched by its address.
  const fabric = [...sessions.values, ...links.values.filter(({ session }) => session.kind === 'link')];
  for (const { value, field } of controllers.entries) {
    if (fabric.some(({ neighbor }) => neighbor === value.neighbor)) {
      field
        .at('neighbor')
        .refuse(`${value.neighbor} already has a session of the fabric; set "export" there`);
    }
  }
  return controllers;
}

export function readSessions(section: Field, router: RouterConfig | undefined): List<SessionConfig> {
  const sessions = section.readList(sessionSchema);
  refuseRepeats(sessions.entries.map(({ value, field }) => [value.neighbor, field.at('neighbor')]));
  for (const { value, field } of sessions.entries) {
    if (router && value.routeReflectorClient && value.asn !== router.asn) {
      field.at('route-reflector-client').refuse(`a client must be in this router's AS, ${router.asn}`);
    }
  }
  return sessions;
}

/** A JavaScript Map holds 2^24 entries at most. */
const count = integer(1, 16_000_000);

export const limitsSchema = z
  .strictObject({
    nlri: count.default(4_000_000),
    'queued-nlri': count.default(8_000_000),
    pause: duration.default(60_000),
  })
  .transform(({ nlri, pause, 'queued-nlri': queuedNlri }): LimitsConfig => ({ nlri, queuedNlri, pause }))
  .prefault({});
