import { Alarm } from '../../../base/clock.js';
import { isLinkLocal, type Address } from '../../../base/ip.js';
import type { ExternalPeerConfig } from '../../../config/config.js';
import type { Interfaces } from '../../../model/interface.js';
import type { Peering } from '../../../model/peering.js';
import type { Family } from '../../../wire/family.js';
import type { AdjRibs, ReceivedRoute } from '../families/family.js';
import { addressTowards, sourceTowards } from '../own-addresses.js';
import type { NeighborView } from '../session/peer-status.js';
import { Peer, type PeerConfig, type PeerContext } from '../session/peer.js';
import type { Connection } from '../session/transport.js';
import { DOWN, NO_INTERFACE } from './link.js';

/** One row of `sr6 show peers`. The counts are those of the current session. */
export interface ExternalPeerView extends NeighborView {
  readonly name: string;
  readonly links: readonly { readonly interface: string; readonly neighbor: Address; readonly up: boolean }[];
  readonly announced: number;
  readonly received: number;
  readonly maxPrefixes: number;
  readonly refused: AdjRibs['refused'];
  /** Why the prefixes of a family cannot be announced. */
  readonly unannounced: readonly { readonly family: Family; readonly reason: string }[];
  /** The first routes of each family, so there may be fewer than `received`. */
  readonly routes: readonly ReceivedRoute[];
}

/** An eBGP neighbour outside the fabric: follows its links, and reports the peering that results. */
export class ExternalPeer {
  readonly peer: Peer;
  private interfaces: Interfaces = new Map();
  /** Runs after the peer has sent too many prefixes. */
  private readonly pause: Alarm;
  private pauseMinutes = 0;

  constructor(
    private config: ExternalPeerConfig,
    peerConfig: PeerConfig,
    private readonly context: PeerContext,
  ) {
    const pause = (duration: number): void => {
      this.pauseMinutes = duration / 60_000;
      this.pause.start(duration);
    };
    const changed = (peer: Peer): void => {
      if (this.pause.running) this.locate();
      context.changed(peer);
    };
    this.peer = new Peer(peerConfig, { ...context, pause, changed }, config.neighbor);
    this.pause = new Alarm(context.clock, () => {
      this.locate();
    });
    this.locate();
  }

  stop(): void {
    this.pause.stop();
  }

  /** Whether these settings are for the same neighbour, by whatever name. */
  fits({ neighbor, interface: name }: ExternalPeerConfig): boolean {
    return neighbor === this.config.neighbor && name === this.config.interface;
  }

  /** Two sessions with one neighbour differ in their local address. */
  get localAddress(): ExternalPeerConfig['localAddress'] {
    return this.config.localAddress;
  }

  get name(): string {
    return this.config.name;
  }

  configure(config: ExternalPeerConfig, peerConfig: PeerConfig): void {
    if (config.maxPrefixes > this.config.maxPrefixes) this.pause.stop();
    this.config = config;
    this.peer.configure(peerConfig);
    this.locate();
  }

  setInterfaces(interfaces: Interfaces): void {
    const { interface: name } = this.config;
    const before = this.interfaces;
    const addressesBefore = this.ownAddresses();
    this.interfaces = interfaces;
    if (name !== undefined && before.get(name)?.index !== interfaces.get(name)?.index)
      this.peer.disable('the interface is gone');
    if (name !== undefined) this.peer.connectFrom(sourceTowards(interfaces.get(name), this.config.neighbor));
    if (this.ownAddresses().some((address) => !addressesBefore.includes(address))) this.peer.redial();
    this.locate();
  }

  /** Whether the connection is this peer's, even if the peer is idle now. */
  owns({ remoteAddress, localAddress, interface: zone }: Connection): boolean {
    const { config } = this;
    if (remoteAddress !== config.neighbor || (config.localAddress ?? localAddress) !== localAddress)
      return false;
    return !isLinkLocal(remoteAddress) || zone === config.interface;
  }

  accept(connection: Connection): void {
    if (this.peer.expects(connection)) {
      this.peer.accept(connection);
      return;
    }
    connection.close();
    const fields = { peer: this.config.name, reason: this.idleReason() };
    this.context.log.debug(fields, 'refused a connection from an idle peer');
  }

  peering(): Peering | undefined {
    const { session } = this.peer;
    if (!session) return undefined;
    const { localAddress, remoteAddress: neighborAddress } = session;
    const links = this.config.links.flatMap(({ interface: name, neighbor: gateway }) => {
      const device = this.interfaces.get(name);
      if (!device?.up) return [];
      return {
        interface: name,
        localId: device.index,
        localAddress: addressTowards(device, gateway),
        gateway,
      };
    });
    return { name: this.config.name, neighbor: session.remote, localAddress, neighborAddress, links };
  }

  view(ribs: readonly AdjRibs[]): ExternalPeerView {
    const { name, links, maxPrefixes } = this.config;
    const total = (count: (rib: AdjRibs) => number): number => ribs.reduce((sum, rib) => sum + count(rib), 0);
    return {
      name,
      ...this.peer.view(),
      links: links.map((link) => ({
        interface: link.interface,
        neighbor: link.neighbor,
        up: this.isUp(link.interface),
      })),
      announced: total((rib) => rib.announced),
      received: total((rib) => rib.received),
      maxPrefixes,
      refused: {
        looped: total((rib) => rib.refused.looped),
        malformed: total((rib) => rib.refused.malformed),
      },
      unannounced: ribs.flatMap(({ family, unannounced: reason }) =>
        reason === undefined ? [] : { family, reason },
      ),
      routes: ribs.flatMap((rib) => rib.routes),
    };
  }

  private isUp(name: string): boolean {
    return this.interfaces.get(name)?.up ?? false;
  }

  /** Our addresses on its working links. With a new one, a failed attempt to connect may succeed. */
  private ownAddresses(): string[] {
    return this.config.links.flatMap(({ interface: name }) => {
      const device = this.interfaces.get(name);
      return device?.up ? device.addresses.map(({ address }) => `${address}%${name}`) : [];
    });
  }

  private idleReason(): string | undefined {
    const { interface: name, maxPrefixes } = this.config;
    if (this.pause.running)
      return `paused for ${this.pauseMinutes} min: it sent more prefixes than max-prefixes, ${maxPrefixes}`;
    if (name === undefined || this.isUp(name)) return undefined;
    return this.interfaces.has(name) ? DOWN : NO_INTERFACE;
  }

  private locate(): void {
    const idleReason = this.idleReason();
    if (idleReason === undefined) this.peer.enable({ address: this.config.neighbor });
    else this.peer.disable(idleReason);
  }
}
