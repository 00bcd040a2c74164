import { isLinkLocal, type Address } from '../../../base/ip.js';
import type { Config, Export, LinkConfig, Protection, SessionConfig } from '../../../config/config.js';
import type { Family } from '../../../wire/family.js';

const SPF_ONLY: readonly Family[] = ['bgp-ls-spf'];
const LINK_STATE_ONLY: readonly Family[] = ['bgp-ls'];
const FABRIC_FAMILIES = [...SPF_ONLY, ...LINK_STATE_ONLY];

/** What the configuration says of one peer. */
export interface PeerSettings {
  /** Absent: whichever AS the neighbour opens with. */
  readonly asn?: number;
  readonly interface?: string;
  readonly localAddress?: Address;
  readonly passive: boolean;
  readonly routeReflectorClient: boolean;
  /** What was reflected, or dropped as a loop, depends on it (RFC 4456 §8). */
  readonly clusterId?: Address;
  /** The transport applies it. A session does not outlive a change to it. */
  readonly protection?: Pick<Protection, 'password' | 'hops'>;
  readonly families: readonly Family[];
  /** Those of `families` without which a session is refused. */
  readonly requiredFamilies: readonly Family[];
  /** What the neighbour gets in SAFI 71. */
  readonly exports?: readonly Export[];
  readonly hold: number;
  readonly connectRetry: number;
}

/** Where a peer can be reached at present. */
export interface PeerLocation {
  readonly address: Address;
  /** Our link identifier, to be sent in the OPEN. */
  readonly linkId?: number;
}

export function protectionOf(
  { neighbor, interface: name }: Pick<Protection, 'neighbor' | 'interface'>,
  protections: readonly Protection[],
): PeerSettings['protection'] {
  const zone = neighbor === undefined || isLinkLocal(neighbor) ? name : undefined;
  const found = protections.find((one) => one.interface === zone && (one.neighbor ?? neighbor) === neighbor);
  return found && { password: found.password, hops: found.hops };
}

export function linkPeerSettings(link: LinkConfig, { router, timers, protections }: Config): PeerSettings {
  return {
    asn: link.asn,
    interface: link.interface,
    passive: link.passive,
    routeReflectorClient: false,
    clusterId: router.clusterId,
    protection: protectionOf(link, protections),
    exports: link.export,
    families: FABRIC_FAMILIES,
    requiredFamilies: SPF_ONLY,
    hold: timers.hold,
    connectRetry: timers.connectRetry,
  };
}

export function controllerPeerSettings(controller: SessionConfig, config: Config): PeerSettings {
  const settings = sessionPeerSettings(controller, config);
  return { ...settings, families: LINK_STATE_ONLY, requiredFamilies: LINK_STATE_ONLY };
}

export function sessionPeerSettings(
  session: SessionConfig,
  { router, timers, protections }: Config,
): PeerSettings {
  return {
    asn: session.asn,
    localAddress: session.localAddress,
    passive: session.passive,
    routeReflectorClient: session.routeReflectorClient,
    clusterId: router.clusterId,
    protection: protectionOf(session, protections),
    exports: session.export,
    families: FABRIC_FAMILIES,
    requiredFamilies: SPF_ONLY,
    hold: timers.hold,
    connectRetry: timers.connectRetry,
  };
}
