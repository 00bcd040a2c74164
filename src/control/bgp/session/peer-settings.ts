/** The settings of a peer's sessions, and which changes a session survives. */
import type { Address } from '../../../base/ip.js';
import { differingKeys } from '../../../config/changes.js';
import type { Protection } from '../../../config/config.js';
import type { Family } from '../../../wire/family.js';
import { BgpError, CeaseSubcode, ErrorCode } from '../../../wire/notification.js';
import type { FamilyRow, Session } from './session.js';

export interface PeerSettings {
  /** If absent, any AS is accepted. */
  readonly asn?: number;
  readonly interface?: string;
  readonly localAddress?: Address;
  readonly passive: boolean;
  readonly routeReflectorClient: boolean;
  /** It determines which routes were reflected, and which were dropped as loops (RFC 4456 §8). */
  readonly clusterId?: Address;
  /** The transport applies it. It is here so that a change resets the session. */
  readonly protection?: Pick<Protection, 'password' | 'hops'>;
  /** The families that we offer. */
  readonly families: readonly FamilyRow[];
  /** The families without which a session is refused. */
  readonly requiredFamilies: readonly Family[];
  readonly hold: number;
  readonly connectRetry: number;
}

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

/** Whether the session can go on under the new settings. A change to a key that is not listed resets it. */
export function survives(session: Session, before: PeerSettings, after: PeerSettings): boolean {
  const harmless: Partial<Record<keyof PeerSettings, boolean>> = {
    asn: (after.asn ?? session.remote.asn) === session.remote.asn,
    localAddress: (after.localAddress ?? session.localAddress) === session.localAddress,
    routeReflectorClient: !session.internal,
    clusterId: !session.internal,
    passive: true,
    connectRetry: true,
    // A new hold time applies from the next OPEN. Resetting every session at once would cut the router off.
    hold: true,
  };
  return differingKeys(before, after).every((key) => harmless[key]);
}
