/** The kernel routes that lead packets to the entry device. */
import type { Prefix } from '../../base/ip.js';
import { prefixOfSid } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { BackendResult, BackendRoute, SidIntent } from '../backend.js';
import { steeringRoutes } from '../steering.js';

export { mtuWarnings } from '../steering.js';

export function routesToEntry(
  interfaceIndex: number,
  intent: SidIntent,
  states: Omit<BackendResult, 'routes'>,
  interfaces: Interfaces,
): BackendRoute[] {
  const routes = new Map<Prefix, BackendRoute>();
  for (const sid of intent.sids) {
    if (states.sids.get(sid.sid)?.state !== 'installed') continue;
    const prefix = prefixOfSid(sid);
    routes.set(prefix, { prefix, owner: { sid: sid.sid }, interfaceIndex });
  }
  for (const route of steeringRoutes(interfaceIndex, intent, states.policies, interfaces)) {
    if (!routes.has(route.prefix)) routes.set(route.prefix, route);
  }
  return [...routes.values()];
}
