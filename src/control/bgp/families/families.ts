import type { Log } from '../../../base/log.js';
import type { SessionHandler } from '../session/session.js';

/** Lets the handlers of several families share sessions, and reports what is no one family's business. */
export function sharing(handlers: readonly SessionHandler[], log: Log): SessionHandler {
  return {
    established(session) {
      for (const handler of handlers) handler.established(session);
    },
    update(session, update) {
      const { announced, reach, discarded } = update;
      const neighbor = session.remoteAddress;
      if (discarded) log.warn({ neighbor, faults: discarded }, 'path attributes discarded');
      if (announced.length > 0 || (reach && !session.families.includes(reach.family))) {
        const family = reach?.family ?? 'ipv4-unicast';
        log.warn({ neighbor, family }, 'routes ignored: their family was not negotiated');
      }
      for (const handler of handlers) handler.update(session, update);
    },
    routeRefresh(session, family) {
      for (const handler of handlers) handler.routeRefresh(session, family);
    },
    writable(session) {
      for (const handler of handlers) handler.writable(session);
    },
    closed(session, retained) {
      for (const handler of handlers) handler.closed(session, retained);
    },
    sweep(session, family) {
      for (const handler of handlers) handler.sweep?.(session, family);
    },
  };
}
