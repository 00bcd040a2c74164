/** What a new configuration means for a session. */
import { differingKeys } from '../../config/changes.js';
import { BgpError, CeaseSubcode, ErrorCode } from '../../wire/notification.js';
import type { PeerSettings } from './session/peer-settings.js';
import type { Session } from './session/session.js';

/** RFC 4486 §4. */
export const CEASE_REMOVED = new BgpError(
  ErrorCode.cease,
  CeaseSubcode.peerDeconfigured,
  'it is no longer in the configuration',
);
export const CEASE_CHANGED = new BgpError(
  ErrorCode.cease,
  CeaseSubcode.otherConfigurationChange,
  'its configuration has changed',
);

export function areSameSettings(a: PeerSettings, b: PeerSettings): boolean {
  return differingKeys(a, b).length === 0;
}

/** Whether the session can go on under the new settings. One that is not named here needs a new session. */
export function survives(session: Session, before: PeerSettings, after: PeerSettings): boolean {
  const harmless: Partial<Record<keyof PeerSettings, boolean>> = {
    asn: (after.asn ?? session.remote.asn) === session.remote.asn,
    localAddress: (after.localAddress ?? session.localAddress) === session.localAddress,
    routeReflectorClient: !session.internal,
    clusterId: !session.internal,
    passive: true,
    exports: true,
    connectRetry: true,
    // It is for the next OPEN. Resetting every session at once would cut the router off.
    hold: true,
  };
  return differingKeys(before, after).every((key) => harmless[key]);
}
