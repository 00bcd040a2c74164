import { z } from 'zod';
import { familyOf, isLinkLocal } from '../../base/ip.js';
import type { RouterConfig, SessionConfig } from '../config.js';
import { refuseRepeats, type Field, type List } from '../field.js';
import { address, asn, flag, refuse } from '../values.js';

const routable = address.refine((value) => !isLinkLocal(value), 'a link-local address belongs under links');

const sessionSchema = z
  .strictObject({
    neighbor: routable,
    asn,
    'local-address': routable.optional(),
    'route-reflector-client': flag,
    passive: flag,
  })
  .transform((session, context): SessionConfig => {
    const localAddress = session['local-address'];
    if (localAddress !== undefined && familyOf(localAddress) !== familyOf(session.neighbor)) {
      refuse(context, 'local-address', `is not of the same address family as ${session.neighbor}`);
    }
    if (localAddress === session.neighbor) refuse(context, 'local-address', 'is the same as neighbor');
    return {
      neighbor: session.neighbor,
      asn: session.asn,
      localAddress,
      routeReflectorClient: session['route-reflector-client'],
      passive: session.passive,
    };
  });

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
