import type { Clock } from '../../../base/clock.js';
import { isLinkLocal, type Address } from '../../../base/ip.js';
import { rateLimited, type Log } from '../../../base/log.js';
import type { Config } from '../../../config/config.js';
import type { Adjacency } from '../../../model/adjacency.js';
import type { BfdPath, BfdStatus, BfdTarget } from '../../../model/bfd.js';
import type { Interfaces } from '../../../model/interface.js';
import type { Peering } from '../../../model/peering.js';
import type { ExternalPeerView } from '../external/view.js';
import type { PeerContext } from '../peer-context.js';
import { restartFamilies, type LocalRestart } from '../session/graceful-restart.js';
import type { NamedPeer, NeighborView } from '../session/peer-status.js';
import type { Peer } from '../session/peer.js';
import type { SessionHandler } from '../session/session.js';
import type { Connection, Transport } from '../session/transport.js';
import { LinkBfd } from './link-bfd.js';
import { Roster } from './roster.js';

export type { NeighborView } from '../session/peer-status.js';

export interface NeighborsOptions {
  readonly config: Config;
  readonly clock: Clock;
  readonly transport: Transport;
  readonly log: Log;
  readonly handler: SessionHandler;
  readonly restart?: LocalRestart;
  /** Runs only on a change, and after the handler has heard of the event behind it. */
  onAdjacencies(adjacencies: readonly Adjacency[]): void;
  /** The external peers whose sessions are established. Runs only on a change. */
  onPeerings?(peerings: readonly Peering[]): void;
  /** The BFD sessions that the links want. Runs only on a change. */
  onBfdTargets?(targets: readonly BfdTarget[]): void;
}

/** All of a router's links and peers: runs their sessions, and reports the adjacencies that result. */
export class Neighbors {
  private readonly roster: Roster;
  private interfaces: Interfaces = new Map();
  private readonly peerContext: PeerContext;
  private readonly bfd = new LinkBfd((targets) => this.options.onBfdTargets?.(targets));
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
      restart: options.restart,
      changed: (peer) => {
        if (!peer.session) for (const link of this.roster.links.values()) link.sessionEnded(peer);
        this.report();
      },
    };
    this.roster = new Roster(config, this.peerContext);
    this.roster.configure(config, this.interfaces);
  }

  start(): void {
    this.running = true;
    this.batch(() => {
      for (const peer of this.roster.allPeers()) peer.start();
    });
  }

  /** Ends every session with a Cease, or with `keepForwarding` in silence. */
  stop({ keepForwarding = false } = {}): void {
    this.running = false;
    this.batch(() => {
      for (const peer of this.roster.allPeers()) peer.stop({ keepForwarding });
      for (const external of this.roster.externalPeers) external.stop();
    });
  }

  setInterfaces(interfaces: Interfaces): void {
    this.interfaces = interfaces;
    this.batch(() => {
      for (const [name, link] of this.roster.links) link.setInterface(interfaces.get(name));
      for (const external of this.roster.externalPeers) external.setInterfaces(interfaces);
    });
  }

  /** Sessions that can go on under the new configuration do. */
  reconfigure(config: Config): void {
    this.batch(() => {
      for (const peer of this.roster.configure(config, this.interfaces)) peer.start();
    });
  }

  /** A router advertisement has come from that address. */
  discovered(interfaceName: string, linkLocalAddress: Address): void {
    this.batch(() => this.roster.links.get(interfaceName)?.discovered(linkLocalAddress));
  }

  bfdChanged(path: BfdPath, status: BfdStatus): void {
    this.bfd.record(path, status);
    this.report();
  }

  accept(connection: Connection): void {
    const peer =
      this.roster.externalPeers.find((external) => external.owns(connection)) ?? this.peerAt(connection);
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

  /** Those that a restarting router can expect to hear more from (RFC 4724 §4.1). */
  awaited(): { name: string; isRestarting: boolean }[] {
    const links = [...this.roster.links.values()].filter((link) => link.isUndiscovered);
    const peers = this.roster.allPeers().filter(({ session, isExpected }) => {
      if (!session) return isExpected;
      const families = session.families.filter((family) => family === 'bgp-ls-spf');
      return [...families, ...restartFamilies(session)].some((family) => !session.endOfRib.has(family));
    });
    return [
      ...links.map(({ config }) => ({ name: config.interface, isRestarting: false })),
      ...peers.map((peer) => {
        const { interface: name, address } = peer.view();
        return {
          name: name ?? address ?? '',
          isRestarting: peer.session?.restart?.remote.isRestarting ?? false,
        };
      }),
    ];
  }

  hasRestartingPeer(): boolean {
    return this.roster
      .allPeers()
      .some(({ session }) => session?.restart?.remote.isRestarting && restartFamilies(session).length > 0);
  }

  /** For when `restart` holds fewer sessions back. */
  resumeSending(): void {
    for (const { session } of this.roster.allPeers()) if (session) this.options.handler.writable(session);
  }

  view(): NeighborView[] {
    const links = [...this.roster.links.values()];
    return this.roster.allPeers().map((peer) => {
      const bfd = links.flatMap((link) => (link.peer === peer && link.bfd ? link.bfd.state : []));
      return bfd.length > 0 ? { ...peer.view(), bfd } : peer.view();
    });
  }

  namedPeers(): NamedPeer[] {
    return this.roster.namedPeers();
  }

  externalView(routesShown?: number): ExternalPeerView[] {
    return this.roster.externalPeers.map((external) => external.view(routesShown));
  }

  private peerAt(connection: Connection): Peer | undefined {
    const links = [...this.roster.links.values()].filter((link) => link.ownPeer?.expects(connection));
    // A link-local address means something only on its own link.
    if (isLinkLocal(connection.remoteAddress)) {
      return links.find((link) => link.config.interface === connection.interface)?.ownPeer;
    }
    const onLink = links.find((link) => link.hasAddress(connection.localAddress));
    const offLink = this.roster.peers.get(connection.remoteAddress);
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
    // BFD may end sessions, which must give no reports of their own.
    this.batching = true;
    try {
      this.bfd.update(this.running ? [...this.roster.links.values()] : []);
    } finally {
      this.batching = false;
    }
    this.reportAdjacencies();
    this.reportPeerings();
  }

  private reportPeerings(): void {
    const peerings = this.roster.externalPeers.flatMap((external) => external.peering() ?? []);
    const text = JSON.stringify(peerings);
    if (text === this.reportedPeerings) return;
    this.reportedPeerings = text;
    this.options.onPeerings?.(peerings);
  }

  private reportAdjacencies(): void {
    const links = this.running ? [...this.roster.links.values()] : [];
    const adjacencies = links.flatMap((link) => link.review() ?? []);
    const text = JSON.stringify(adjacencies);
    if (text === this.reported) return;
    this.reported = text;
    this.options.onAdjacencies(adjacencies);
    // A new adjacency may be the way to a peer that is no link.
    for (const peer of this.roster.peers.values()) peer.redial();
  }
}
