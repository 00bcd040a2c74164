import type { Address } from '../../../base/ip.js';
import type { Settings } from '../../../base/settings.js';
import type { LinkConfig } from '../../../config/config.js';
import type { Interfaces } from '../../../model/interface.js';
import { CEASE_CHANGED, CEASE_REMOVED } from '../session/peer-settings.js';
import { Peer, type PeerContext } from '../session/peer.js';
import { ExternalPeer } from './external-peer.js';
import { Link } from './link.js';
import {
  externalPeerConfig,
  linkPeerConfig,
  sessionPeerConfig,
  type NeighborsConfig,
} from './peer-config.js';

/** The configured links and peers, in the configuration's order. A reload keeps the objects that it can. */
export class PeerTable {
  links = new Map<string, Link>();
  /** The peers of `sessions` and `controllers`, by address. */
  peers = new Map<Address, Peer>();
  externalPeers: readonly ExternalPeer[] = [];

  constructor(
    private readonly settings: Settings<NeighborsConfig>,
    private readonly context: PeerContext,
  ) {}

  allPeers(): Peer[] {
    return [
      ...[...this.links.values()].flatMap((link) => link.ownPeer ?? []),
      ...this.peers.values(),
      ...this.externalPeers.map(({ peer }) => peer),
    ];
  }

  /** Follows the current settings. Returns the new peers, which have yet to be started. */
  update(interfaces: Interfaces): Peer[] {
    const known = new Set(this.allPeers());
    const config = this.settings.current;
    this.configureExternalPeers(config, interfaces);
    this.configureSessions(config);
    this.configureLinks(config, interfaces);
    return this.allPeers().filter((peer) => !known.has(peer));
  }

  private configureExternalPeers(config: NeighborsConfig, interfaces: Interfaces): void {
    const left = new Set(this.externalPeers);
    this.externalPeers = config.externalPeers.map((wanted) => {
      const kept = [...left].find(
        (old) => old.fits(wanted) && (old.name === wanted.name || old.localAddress === wanted.localAddress),
      );
      if (kept) {
        left.delete(kept);
        kept.configure(wanted, externalPeerConfig(wanted, config));
        return kept;
      }
      const external = new ExternalPeer(wanted, externalPeerConfig(wanted, config), this.context);
      external.setInterfaces(interfaces);
      return external;
    });
    for (const old of left) {
      old.peer.remove(
        config.externalPeers.some(({ name }) => name === old.name) ? CEASE_CHANGED : CEASE_REMOVED,
      );
      old.stop();
    }
  }

  private configureSessions(config: NeighborsConfig): void {
    const before = this.peers;
    this.peers = new Map();
    const wanted = [
      ...config.sessions.map((session) => ['session', session] as const),
      ...config.controllers.map((session) => ['controller', session] as const),
    ];
    for (const [role, session] of wanted) {
      const peerConfig = sessionPeerConfig(role, session, config);
      const peer = before.get(session.neighbor) ?? new Peer(peerConfig, this.context, session.neighbor);
      peer.configure(peerConfig);
      peer.enable({ address: session.neighbor });
      this.peers.set(session.neighbor, peer);
    }
    for (const [address, peer] of before) if (!this.peers.has(address)) peer.remove(CEASE_REMOVED);
  }

  private configureLinks(config: NeighborsConfig, interfaces: Interfaces): void {
    const before = this.links;
    this.links = new Map(
      config.links.map((wanted) => {
        const old = before.get(wanted.interface);
        if (old?.fits(wanted)) {
          old.config = wanted;
          old.ownPeer?.configure(linkPeerConfig(wanted, config));
          return [wanted.interface, old];
        }
        old?.ownPeer?.remove(wanted.session.kind === 'link' ? CEASE_CHANGED : CEASE_REMOVED);
        const link = new Link(wanted, this.peerOf(wanted, config), this.settings, this.context);
        link.setInterface(interfaces.get(wanted.interface));
        if (old) link.inheritNeighbor(old);
        return [wanted.interface, link];
      }),
    );
    for (const [name, link] of before) if (!this.links.has(name)) link.ownPeer?.remove(CEASE_REMOVED);
  }

  private peerOf(link: LinkConfig, config: NeighborsConfig): Peer | undefined {
    if (link.session.kind === 'none') return undefined;
    if (link.session.kind === 'shared') return this.peers.get(link.session.neighbor);
    return new Peer(linkPeerConfig(link, config), this.context, link.neighbor);
  }
}
