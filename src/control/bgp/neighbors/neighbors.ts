import type { Clock } from '../../../base/clock.js';
import { isSameData } from '../../../base/equal.js';
import { isLinkLocal, type Address } from '../../../base/ip.js';
import { rateLimited, type Log } from '../../../base/log.js';
import type { Settings } from '../../../base/settings.js';
import type { Adjacency } from '../../../model/adjacency.js';
import type { BfdPath, BfdStatus, BfdTarget } from '../../../model/bfd.js';
import type { Interfaces } from '../../../model/interface.js';
import type { Peering } from '../../../model/peering.js';
import type { Families } from '../families/families.js';
import { essentialFamilies, restartFamilies, type LocalRestart } from '../session/graceful-restart.js';
import type { NamedPeer, NeighborView } from '../session/peer-status.js';
import type { Peer, PeerContext } from '../session/peer.js';
import type { SessionHandler } from '../session/session.js';
import type { Connection, Transport } from '../session/transport.js';
import type { ExternalPeerView } from './external-peer.js';
import { LinkBfd } from './link.js';
import type { NeighborsConfig } from './peer-config.js';
import { PeerTable } from './peer-table.js';

/** The most routes of one family that a view lists. */
const ROUTES_SHOWN = 1000;

export interface NeighborsOptions {
  readonly settings: Settings<NeighborsConfig>;
  readonly clock: Clock;
  readonly transport: Transport;
  readonly log: Log;
  readonly handler: SessionHandler & Pick<Families, 'setInterfaces' | 'adjRibsOf'>;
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
  private readonly table: PeerTable;
  private interfaces: Interfaces = new Map();
  private readonly peerContext: PeerContext;
  private readonly bfd = new LinkBfd((targets) => this.options.onBfdTargets?.(targets));
  private running = false;
  private batching = false;
  private reportedAdjacencies: readonly Adjacency[] = [];
  private reportedPeerings: readonly Peering[] = [];

  constructor(private readonly options: NeighborsOptions) {
    const { settings, clock, transport, log, handler } = options;
    const { asn, id } = settings.current.router;
    this.peerContext = {
      local: { asn, id },
      clock,
      transport,
      log,
      limitedLog: rateLimited(log, clock),
      handler,
      restart: options.restart,
      changed: (peer) => {
        if (!peer.session) for (const link of this.table.links.values()) link.sessionEnded(peer);
        this.report();
      },
    };
    this.table = new PeerTable(settings, this.peerContext);
    this.table.update(this.interfaces);
    settings.onChange(() => {
      this.batch(() => {
        for (const peer of this.table.update(this.interfaces)) peer.start();
      });
    });
  }

  start(): void {
    this.running = true;
    this.batch(() => {
      for (const peer of this.table.allPeers()) peer.start();
    });
  }

  /** Ends every session with a Cease, or without a NOTIFICATION if `keepForwarding` is set. */
  stop({ keepForwarding = false } = {}): void {
    this.running = false;
    this.batch(() => {
      for (const peer of this.table.allPeers()) peer.stop({ keepForwarding });
      for (const external of this.table.externalPeers) external.stop();
    });
  }

  setInterfaces(interfaces: Interfaces): void {
    this.interfaces = interfaces;
    this.batch(() => {
      for (const [name, link] of this.table.links) link.setInterface(interfaces.get(name));
      for (const external of this.table.externalPeers) external.setInterfaces(interfaces);
      this.options.handler.setInterfaces(interfaces);
    });
  }

  /** A router advertisement has come from that address. */
  discovered(interfaceName: string, linkLocalAddress: Address): void {
    this.batch(() => this.table.links.get(interfaceName)?.discovered(linkLocalAddress));
  }

  bfdChanged(path: BfdPath, status: BfdStatus): void {
    this.bfd.record(path, status);
    this.report();
  }

  accept(connection: Connection): void {
    const peer =
      this.table.externalPeers.find((external) => external.owns(connection)) ?? this.peerAt(connection);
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

  /** The links and peers whose End-of-RIB a restarting router still waits for (RFC 4724 §4.1). */
  awaited(): { name: string; isRestarting: boolean }[] {
    const links = [...this.table.links.values()].filter((link) => link.isUndiscovered);
    const peers = this.table.allPeers().filter(({ session, isExpected }) => {
      if (!session) return isExpected;
      const families = [...essentialFamilies(session), ...restartFamilies(session)];
      return families.some((family) => !session.endOfRib.has(family));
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
    return this.table
      .allPeers()
      .some(({ session }) => session?.restart?.remote.isRestarting && restartFamilies(session).length > 0);
  }

  /** Sends what our restart had deferred and now allows. */
  resumeSending(): void {
    for (const { session } of this.table.allPeers()) if (session) this.options.handler.writable(session);
  }

  view(): NeighborView[] {
    const links = [...this.table.links.values()];
    return this.table.allPeers().map((peer) => {
      const bfd = links.flatMap((link) => (link.peer === peer && link.bfd ? link.bfd.state : []));
      return bfd.length > 0 ? { ...peer.view(), bfd } : peer.view();
    });
  }

  namedPeers(): NamedPeer[] {
    return this.table
      .allPeers()
      .map((peer) => ({ ...peer.view(), role: peer.policy.role, name: peer.policy.name }));
  }

  externalView(routesShown = ROUTES_SHOWN): ExternalPeerView[] {
    return this.table.externalPeers.map((external) => {
      const { session } = external.peer;
      return external.view(session ? this.options.handler.adjRibsOf(session, routesShown) : []);
    });
  }

  private peerAt(connection: Connection): Peer | undefined {
    const links = [...this.table.links.values()].filter((link) => link.ownPeer?.expects(connection));
    // A link-local address means something only on its own link.
    if (isLinkLocal(connection.remoteAddress)) {
      return links.find((link) => link.config.interface === connection.interface)?.ownPeer;
    }
    const onLink = links.find((link) => link.hasAddress(connection.localAddress));
    const offLink = this.table.peers.get(connection.remoteAddress);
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
    // BFD may end sessions, which must not cause nested reports.
    this.batching = true;
    try {
      this.bfd.update(this.running ? [...this.table.links.values()] : []);
    } finally {
      this.batching = false;
    }
    this.reportAdjacencies();
    this.reportPeerings();
  }

  private reportPeerings(): void {
    const peerings = this.table.externalPeers.flatMap((external) => external.peering() ?? []);
    if (isSameData(peerings, this.reportedPeerings)) return;
    this.reportedPeerings = peerings;
    this.options.onPeerings?.(peerings);
  }

  private reportAdjacencies(): void {
    const links = this.running ? [...this.table.links.values()] : [];
    const adjacencies = links.flatMap((link) => link.review() ?? []);
    if (isSameData(adjacencies, this.reportedAdjacencies)) return;
    this.reportedAdjacencies = adjacencies;
    this.options.onAdjacencies(adjacencies);
    // A new adjacency may make a multihop peer reachable.
    for (const peer of this.table.peers.values()) peer.redial();
  }
}
