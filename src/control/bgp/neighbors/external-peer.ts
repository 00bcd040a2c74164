import { Alarm } from '../../../base/clock.js';
import { familyOf, isLinkLocal, type Prefix } from '../../../base/ip.js';
import type { Config, ExternalPeerConfig } from '../../../config/config.js';
import type { Interfaces } from '../../../model/interface.js';
import type { Peering } from '../../../model/peering.js';
import type { Family } from '../../../wire/family.js';
import type { Update } from '../../../wire/update.js';
import { IP_FAMILY, ownNextHop, UNICAST_FAMILIES, type UnicastFamily } from '../external/next-hop.js';
import { ROUTES_SHOWN, type ExternalPeerView } from '../external/view.js';
import { Announcer } from '../families/unicast/adj-rib-out.js';
import { Receiver } from '../families/unicast/unicast.js';
import { addressTowards, sourceTowards } from '../own-addresses.js';
import type { PeerContext } from '../peer-context.js';
import { protectionOf, type PeerSettings } from '../session/peer-settings.js';
import { Peer } from '../session/peer.js';
import type { Session, SessionHandler } from '../session/session.js';
import type { Connection } from '../session/transport.js';
import { DOWN, NO_INTERFACE } from './link.js';

/** RFC 4486 §4 asks for damping: a peer that came straight back would only send the same again. */
const PAUSE_MINUTES = 5;

function settingsOf(peer: ExternalPeerConfig, { timers, protections }: Config): PeerSettings {
  return {
    asn: peer.asn,
    interface: peer.interface,
    localAddress: peer.localAddress,
    passive: peer.passive,
    routeReflectorClient: false,
    protection: protectionOf(peer, protections),
    families: UNICAST_FAMILIES,
    requiredFamilies: [],
    hold: timers.hold,
    connectRetry: timers.connectRetry,
  };
}

function conditionsOf({ prefixes }: Config): Map<Prefix, string | undefined> {
  return new Map(prefixes.map((entry) => [entry.prefix, entry.interface]));
}

/** An eBGP neighbour outside the fabric. It handles its own session, so the fabric's handler never sees it. */
export class ExternalPeer implements SessionHandler {
  readonly peer: Peer;
  private interfaces: Interfaces = new Map();
  private receiver: Receiver | undefined;
  private readonly announcers = new Map<Family, Announcer>();
  private readonly unannounced = new Map<UnicastFamily, string>();
  /** Runs after the peer has sent too many prefixes. */
  private readonly pause: Alarm;
  /** The interface that a prefix follows. */
  private conditions: ReadonlyMap<Prefix, string | undefined>;

  constructor(
    private config: ExternalPeerConfig,
    whole: Config,
    private readonly context: PeerContext,
  ) {
    this.peer = new Peer(settingsOf(config, whole), { ...context, handler: this }, config.neighbor);
    this.conditions = conditionsOf(whole);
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

  reconfigure(config: ExternalPeerConfig, whole: Config): void {
    if (config.maxPrefixes > this.config.maxPrefixes) this.pause.stop();
    this.config = config;
    this.conditions = conditionsOf(whole);
    this.peer.reconfigure(settingsOf(config, whole));
    const excess = this.receiver?.reconfigure(config);
    if (excess) this.peer.abort(excess);
    this.locate();
    this.announce();
  }

  setInterfaces(interfaces: Interfaces): void {
    const { interface: name } = this.config;
    const before = this.interfaces;
    const waysBefore = this.ways();
    this.interfaces = interfaces;
    if (name !== undefined && before.get(name)?.index !== interfaces.get(name)?.index)
      this.peer.disable('the interface is gone');
    if (name !== undefined) this.peer.connectFrom(sourceTowards(interfaces.get(name), this.config.neighbor));
    if (this.ways().some((way) => !waysBefore.includes(way))) this.peer.redial();
    this.locate();
    this.announce();
  }

  /** Whether the connection is this peer's, even if it is not welcome now. */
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
    const fields = { peer: this.config.name, reason: this.obstacle() };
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

  view(routesShown = ROUTES_SHOWN): ExternalPeerView {
    const { name, links, maxPrefixes } = this.config;
    const tables = [...(this.receiver?.tables.values() ?? [])];
    const total = (parts: { size: number }[]): number => parts.reduce((sum, { size }) => sum + size, 0);
    return {
      name,
      ...this.peer.view(),
      links: links.map((link) => ({
        interface: link.interface,
        neighbor: link.neighbor,
        up: this.isUp(link.interface),
      })),
      announced: total([...this.announcers.values()]),
      received: total(tables),
      maxPrefixes,
      refused: { looped: 0, malformed: 0, ...this.receiver?.refused },
      unannounced: [...this.unannounced].map(([family, reason]) => ({ family, reason })),
      routes: tables.flatMap((table) => table.first(routesShown)),
    };
  }

  established(session: Session): void {
    const { name, maxPrefixes } = this.config;
    const { local, limitedLog } = this.context;
    this.receiver = new Receiver(session, {
      name,
      localAsn: local.asn,
      maxPrefixes,
      log: limitedLog,
      limitExceeded: () => {
        this.pause.start(PAUSE_MINUTES * 60_000);
      },
    });
    for (const family of UNICAST_FAMILIES) {
      if (session.families.includes(family))
        this.announcers.set(family, new Announcer(session, family, local.asn));
    }
    this.announce();
  }

  update(_: Session, update: Update): void {
    this.receiver?.update(update);
  }

  routeRefresh(_: Session, family: Family): void {
    this.announcers.get(family)?.refresh();
  }

  writable(): void {
    for (const announcer of this.announcers.values()) announcer.flush();
  }

  closed(): void {
    this.receiver = undefined;
    this.announcers.clear();
    this.unannounced.clear();
    if (this.pause.running) this.locate();
  }

  private isUp(name: string): boolean {
    return this.interfaces.get(name)?.up ?? false;
  }

  /** Our addresses on its working links. With a new one, a failed attempt to connect may succeed. */
  private ways(): string[] {
    return this.config.links.flatMap(({ interface: name }) => {
      const device = this.interfaces.get(name);
      return device?.up ? device.addresses.map(({ address }) => `${address}%${name}`) : [];
    });
  }

  private obstacle(): string | undefined {
    const { interface: name, maxPrefixes } = this.config;
    if (this.pause.running)
      return `paused for ${PAUSE_MINUTES} min: it sent more prefixes than max-prefixes, ${maxPrefixes}`;
    if (name === undefined || this.isUp(name)) return undefined;
    return this.interfaces.has(name) ? DOWN : NO_INTERFACE;
  }

  private locate(): void {
    const obstacle = this.obstacle();
    if (obstacle === undefined) this.peer.enable({ address: this.config.neighbor });
    else this.peer.disable(obstacle);
  }

  private announce(): void {
    const { session } = this.peer;
    if (!session) return;
    for (const family of UNICAST_FAMILIES) {
      const prefixes = this.config.announce.filter((prefix) => {
        const name = this.conditions.get(prefix);
        return familyOf(prefix) === IP_FAMILY[family] && (name === undefined || this.isUp(name));
      });
      const announcer = this.announcers.get(family);
      const nextHop = announcer ? ownNextHop(family, session, this.interfaces) : 'the peer does not offer it';
      if (typeof nextHop === 'string') announcer?.announce([], []);
      else announcer?.announce(prefixes, nextHop);

      if (typeof nextHop !== 'string' || prefixes.length === 0) {
        this.unannounced.delete(family);
      } else if (this.unannounced.get(family) !== nextHop) {
        this.unannounced.set(family, nextHop);
        this.context.log.warn(
          { peer: this.config.name, family, reason: nextHop },
          'cannot announce a family',
        );
      }
    }
  }
}
