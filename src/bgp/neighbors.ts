import type { Adjacency } from '../base/adjacency.js';
import type { Clock } from '../base/clock.js';
import type { Interfaces } from '../base/interface.js';
import { isLinkLocal, type Address } from '../base/ip.js';
import type { Log } from '../base/log.js';
import type { Peering } from '../base/peering.js';
import { rateLimited } from '../base/rate-limited-log.js';
import type { Config, LinkConfig } from '../config/config.js';
import { ExternalPeer } from './external/external-peer.js';
import type { ExternalPeerView } from './external/view.js';
import { Link } from './link.js';
import type { NeighborView } from './neighbor-view.js';
import { controllerPeerSettings, linkPeerSettings, sessionPeerSettings } from './peer-settings.js';
import { Peer, type PeerContext } from './peer.js';
import type { SessionHandler } from './session.js';
import type { Connection, Transport } from './transport.js';

export { wantsDiscovery } from './link.js';
export type { NeighborView } from './neighbor-view.js';

export interface NeighborsOptions {
  readonly config: Config;
  readonly clock: Clock;
  readonly transport: Transport;
  readonly log: Log;
  readonly handler: SessionHandler;
  /** Runs only on a change, and after the handler has heard of the event behind it. */
  onAdjacencies(adjacencies: readonly Adjacency[]): void;
  /** The external peers whose sessions are established. Runs only on a change. */
  onPeerings?(peerings: readonly Peering[]): void;
}

/** All of a router's links and peers: runs their sessions, and reports the adjacencies that result. */
export class Neighbors {
  private readonly links = new Map<string, Link>();
  /** The peers that are no link, by address. */
  private readonly peers = new Map<Address, Peer>();
  private readonly externalPeers: readonly ExternalPeer[];
  private readonly peerContext: PeerContext;
  private running = false;
  private batching = false;
  private reported = '[]';
  private reportedPeerings = '[]';

  constructor(private readonly options: NeighborsOptions) {
    const { config, clock, transport, log, handler } = options;
    this.peerContext = {
      local: { asn: config.router.asn, id: config.router.id },
      clock,
      transport,
      log,
      limitedLog: rateLimited(log, clock),
      handler,
      changed: (peer) => {
        if (!peer.session) for (const link of this.links.values()) link.sessionEnded(peer);
        this.report();
      },
    };
    this.externalPeers = config.externalPeers.map((peer) => new ExternalPeer(peer, config, this.peerContext));
    for (const session of [...config.sessions, ...config.controllers]) {
      const settingsOf = config.sessions.includes(session) ? sessionPeerSettings : controllerPeerSettings;
      const peer = new Peer(settingsOf(session, config), this.peerContext, session.neighbor);
      peer.enable({ address: session.neighbor });
      this.peers.set(session.neighbor, peer);
    }
    for (const link of config.links)
      this.links.set(link.interface, new Link(link, this.peerOf(link), options));
  }

  start(): void {
    this.running = true;
    this.batch(() => {
      for (const peer of this.allPeers()) peer.start();
    });
  }

  /** Ends every session with a Cease, or with `keepForwarding` in silence. */
  stop({ keepForwarding = false } = {}): void {
    this.running = false;
    this.batch(() => {
      for (const peer of this.allPeers()) peer.stop({ keepForwarding });
      for (const external of this.externalPeers) external.stop();
    });
  }

  setInterfaces(interfaces: Interfaces): void {
    this.batch(() => {
      for (const [name, link] of this.links) link.setInterface(interfaces.get(name));
      for (const external of this.externalPeers) external.setInterfaces(interfaces);
    });
  }

  /** Takes the links' new metrics. Their sessions stay as they are. */
  reconfigure({ links }: Config): void {
    for (const config of links) {
      const link = this.links.get(config.interface);
      if (link) link.config = config;
    }
    this.report();
  }

  /** A router advertisement has come from that address. */
  discovered(interfaceName: string, linkLocalAddress: Address): void {
    this.batch(() => this.links.get(interfaceName)?.discovered(linkLocalAddress));
  }

  accept(connection: Connection): void {
    const peer = this.externalPeers.find((external) => external.owns(connection)) ?? this.peerAt(connection);
    if (peer) {
      peer.accept(connection);
      return;
    }
    connection.close();
    if (!this.running) return;
    const { remoteAddress: address, localAddress, interface: name } = connection;
    this.peerContext.limitedLog.warn(
      { address, localAddress, interface: name },
      'refused a connection that is from no configured or discovered neighbor',
    );
  }

  view(): NeighborView[] {
    return this.allPeers().map((peer) => peer.view());
  }

  externalView(): ExternalPeerView[] {
    return this.externalPeers.map((external) => external.view());
  }

  private allPeers(): Peer[] {
    return [
      ...[...this.links.values()].flatMap((link) => link.ownPeer ?? []),
      ...this.peers.values(),
      ...this.externalPeers.map(({ peer }) => peer),
    ];
  }

  private peerOf(link: LinkConfig): Peer | undefined {
    if (link.session.kind === 'none') return undefined;
    if (link.session.kind === 'shared') return this.peers.get(link.session.neighbor);
    return new Peer(linkPeerSettings(link, this.options.config), this.peerContext, link.neighbor);
  }

  private peerAt(connection: Connection): Peer | undefined {
    const links = [...this.links.values()].filter((link) => link.ownPeer?.expects(connection));
    // A link-local address means something only on its own link.
    if (isLinkLocal(connection.remoteAddress)) {
      return links.find((link) => link.config.interface === connection.interface)?.ownPeer;
    }
    const onLink = links.find((link) => link.hasAddress(connection.localAddress));
    const offLink = this.peers.get(connection.remoteAddress);
    return onLink?.ownPeer ?? (offLink?.expects(connection) ? offLink : undefined);
  }

  /** One event may touch many links, and gives one report. */
  private batch(change: () => void): void {
    const outer = this.batching;
    this.batching = true;
    try {
      change();
    } finally {
      this.batching = outer;
    }
    this.report();
  }

  private report(): void {
    if (this.batching) return;
    this.reportAdjacencies();
    this.reportPeerings();
  }

  private reportPeerings(): void {
    const peerings = this.externalPeers.flatMap((external) => external.peering() ?? []);
    const text = JSON.stringify(peerings);
    if (text === this.reportedPeerings) return;
    this.reportedPeerings = text;
    this.options.onPeerings?.(peerings);
  }

  private reportAdjacencies(): void {
    const links = this.running ? [...this.links.values()] : [];
    const adjacencies = links.flatMap((link) => link.review() ?? []);
    const text = JSON.stringify(adjacencies);
    if (text === this.reported) return;
    this.reported = text;
    this.options.onAdjacencies(adjacencies);
    // A new adjacency may be the way to a peer that is no link.
    for (const peer of this.peers.values()) peer.redial();
  }
}
