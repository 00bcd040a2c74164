/** Turns the configuration's links, sessions, controllers and external peers into peers' settings and policies. */
import { isLinkLocal } from '../../../base/ip.js';
import type {
  Config,
  ExternalPeerConfig,
  LinkConfig,
  Protection,
  SessionConfig,
} from '../../../config/config.js';
import { FAMILY_TABLE } from '../families/table.js';
import type { PeerSettings } from '../session/peer-settings.js';
import type { PeerConfig } from '../session/peer.js';
import type { PeerRole } from '../session/session.js';

export type NeighborsConfig = Pick<
  Config,
  'router' | 'timers' | 'protections' | 'prefixes' | 'links' | 'sessions' | 'controllers' | 'externalPeers'
>;

type Endpoint = Pick<Protection, 'neighbor' | 'interface'>;

function protectionOf(
  { neighbor, interface: name }: Endpoint,
  protections: readonly Protection[],
): PeerSettings['protection'] {
  const zone = neighbor === undefined || isLinkLocal(neighbor) ? name : undefined;
  const found = protections.find((one) => one.interface === zone && (one.neighbor ?? neighbor) === neighbor);
  return found && { password: found.password, hops: found.hops };
}

function commonSettings(
  role: PeerRole,
  peer: Endpoint & Pick<PeerSettings, 'asn' | 'localAddress' | 'passive'>,
  { timers, protections }: NeighborsConfig,
): PeerSettings {
  const families = FAMILY_TABLE.filter(({ peers }) => peers[role] !== undefined);
  return {
    asn: peer.asn,
    interface: peer.interface,
    localAddress: peer.localAddress,
    passive: peer.passive,
    routeReflectorClient: false,
    protection: protectionOf(peer, protections),
    families,
    requiredFamilies: families.filter(({ peers }) => peers[role] === 'required').map(({ name }) => name),
    hold: timers.hold,
    connectRetry: timers.connectRetry,
  };
}

export function linkPeerConfig(link: LinkConfig, config: NeighborsConfig): PeerConfig {
  return {
    settings: { ...commonSettings('link', link, config), clusterId: config.router.clusterId },
    policy: { role: 'link', name: link.interface, exports: link.export },
  };
}

export function sessionPeerConfig(
  role: 'session' | 'controller',
  session: SessionConfig & { readonly sidNlri?: boolean },
  config: NeighborsConfig,
): PeerConfig {
  const { routeReflectorClient, neighbor, sidNlri } = session;
  return {
    settings: {
      ...commonSettings(role, session, config),
      routeReflectorClient,
      clusterId: config.router.clusterId,
    },
    policy: { role, name: neighbor, exports: session.export, sidNlri },
  };
}

export function externalPeerConfig(peer: ExternalPeerConfig, config: NeighborsConfig): PeerConfig {
  const interfaceOf = new Map(config.prefixes.map((entry) => [entry.prefix, entry.interface]));
  const announce = peer.announce.map((prefix) => ({ prefix, interface: interfaceOf.get(prefix) }));
  return {
    settings: commonSettings('external', peer, config),
    policy: { role: 'external', name: peer.name, announce, maxPrefixes: peer.maxPrefixes },
  };
}
