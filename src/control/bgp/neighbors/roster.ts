import type { Clock } from '../../../base/clock.js';
import type { Address } from '../../../base/ip.js';
import type { Log } from '../../../base/log.js';
import type { Config, LinkConfig } from '../../../config/config.js';
import type { Interfaces } from '../../../model/interface.js';
import type { PeerContext } from '../peer-context.js';
import { CEASE_CHANGED, CEASE_REMOVED } from '../reconfiguration.js';
import { controllerPeerSettings, linkPeerSettings, sessionPeerSettings } from '../session/peer-settings.js';
import type { NamedPeer } from '../session/peer-status.js';
import { Peer } from '../session/peer.js';
import { ExternalPeer } from './external-peer.js';
import { Link } from './link.js';

/** The links and peers that the configuration names, in its order. Those that a reload keeps stay the same objects. */
export class Roster {
  links = new Map<string, Link>();
  /** The peers that are no link, by address. */
  peers = new Map<Address, Peer>();
  externalPeers: readonly ExternalPeer[] = [];
  private readonly linkContext: { config: Config; readonly clock: Clock; readonly log: Log };

  constructor(
    config: Config,
    private readonly context: PeerContext,
  ) {
    this.linkContext = { config, clock: context.clock, log: context.log };
  }

  allPeers(): Peer[] {
    return [
      ...[...this.links.values()].flatMap((link) => link.ownPeer ?? []),
      ...this.peers.values(),
      ...this.externalPeers.map(({ peer }) => peer),
    ];
  }

  namedPeers(): NamedPeer[] {
    const named = (role: NamedPeer['role'], name: string, peer: Peer | undefined): NamedPeer[] =>
      peer ? [{ ...peer.view(), role, name }] : [];
    const { sessions, controllers } = this.linkContext.config;
    return [
      ...[...this.links].flatMap(([name, link]) => named('link', name, link.ownPeer)),
      ...sessions.flatMap(({ neighbor }) => named('session', neighbor, this.peers.get(neighbor))),
      ...controllers.flatMap(({ neighbor }) => named('controller', neighbor, this.peers.get(neighbor))),
      ...this.externalPeers.flatMap(({ name, peer }) => named('external', name, peer)),
    ];
  }

  /** Returns the new peers, which have yet to be started. */
  configure(config: Config, interfaces: Interfaces): Peer[] {
    const known = new Set(this.allPeers());
    this.linkContext.config = config;
    this.configureExternalPeers(config, interfaces);
    this.configureSessions(config);
    this.configureLinks(config, interfaces);
    return this.allPeers().filter((peer) => !known.has(peer));
  }

  private configureExternalPeers(config: Config, interfaces: Interfaces): void {
    const left = new Set(this.externalPeers);
    this.externalPeers = config.externalPeers.map((wanted) => {
      const kept = [...left].find(
        (old) => old.fits(wanted) && (old.name === wanted.name || old.localAddress === wanted.localAddress),
      );
      if (kept) {
        left.delete(kept);
        kept.reconfigure(wanted, config);
        return kept;
      }
      const external = new ExternalPeer(wanted, config, this.context);
      external.setInterfaces(interfaces);
      return external;
    });
    for (const old of left) {
      old.peer.retire(
        config.externalPeers.some(({ name }) => name === old.name) ? CEASE_CHANGED : CEASE_REMOVED,
      );
      old.stop();
    }
  }

  private configureSessions(config: Config): void {
    const before = this.peers;
    this.peers = new Map();
    for (const session of [...config.sessions, ...config.controllers]) {
      const settingsOf = config.sessions.includes(session) ? sessionPeerSettings : controllerPeerSettings;
      const settings = settingsOf(session, config);
      const peer = before.get(session.neighbor) ?? new Peer(settings, this.context, session.neighbor);
      peer.reconfigure(settings);
      peer.enable({ address: session.neighbor });
      this.peers.set(session.neighbor, peer);
    }
    for (const [address, peer] of before) if (!this.peers.has(address)) peer.retire(CEASE_REMOVED);
  }

  private configureLinks(config: Config, interfaces: Interfaces): void {
    const before = this.links;
    this.links = new Map(
      config.links.map((wanted) => {
        const old = before.get(wanted.interface);
        if (old?.fits(wanted)) {
          old.config = wanted;
          old.ownPeer?.reconfigure(linkPeerSettings(wanted, config));
          return [wanted.interface, old];
        }
        old?.ownPeer?.retire(wanted.session.kind === 'link' ? CEASE_CHANGED : CEASE_REMOVED);
        const link = new Link(wanted, this.peerOf(wanted, config), this.linkContext);
        link.setInterface(interfaces.get(wanted.interface));
        if (old) link.succeed(old);
        return [wanted.interface, link];
      }),
    );
    for (const [name, link] of before) if (!this.links.has(name)) link.ownPeer?.retire(CEASE_REMOVED);
  }

  private peerOf(link: LinkConfig, config: Config): Peer | undefined {
    if (link.session.kind === 'none') return undefined;
    if (link.session.kind === 'shared') return this.peers.get(link.session.neighbor);
    return new Peer(linkPeerSettings(link, config), this.context, link.neighbor);
  }
}
