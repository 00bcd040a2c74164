import type { Clock } from '../../../base/clock.js';
import { isSameData } from '../../../base/equal.js';
import { familyOf, isLinkLocal, type Address } from '../../../base/ip.js';
import { rateLimited, type Log } from '../../../base/log.js';
import type { Settings } from '../../../base/settings.js';
import type { Config, LinkConfig } from '../../../config/config.js';
import { numberedNeighbor, wantsDiscovery } from '../../../config/discovery.js';
import type { Adjacency } from '../../../model/adjacency.js';
import { isSamePath, type BfdPath, type BfdStatus, type BfdTarget } from '../../../model/bfd.js';
import type { NetInterface } from '../../../model/interface.js';
import { BgpError, CeaseSubcode, ErrorCode } from '../../../wire/notification.js';
import { addressTowards, sourceTowards } from '../own-addresses.js';
import { essentialFamilies } from '../session/graceful-restart.js';
import type { Peer } from '../session/peer.js';

/** A gateway that the link's session does not run to may be replaced after this long without an advertisement. */
const GATEWAY_SILENCE = 30_000;

export const NO_INTERFACE = 'no such interface';
export const DOWN = 'the interface is down';
const BFD_DOWN = 'BFD is down';
const UNDISCOVERED = 'no neighbor has advertised itself';

/** A configured link: follows its interface and its neighbour, and says whether it is an adjacency. */
export class Link {
  bfd: BfdStatus | undefined;
  private device: NetInterface | undefined;
  /** The neighbour's link-local address, and when it last advertised. */
  private router: { readonly address: Address; readonly heard: number } | undefined;
  /** Another router that advertised while `router` was in use. */
  private successor: Link['router'];
  private loggedReason: string | undefined = 'not reviewed';
  private readonly log: Log;
  private readonly numberedNeighbor: Address | undefined;

  /** `peer` is the link's own peer, or one that it shares with other links. */
  constructor(
    public config: LinkConfig,
    readonly peer: Peer | undefined,
    private readonly settings: Settings<Pick<Config, 'router'>>,
    private readonly context: { readonly clock: Clock; readonly log: Log },
  ) {
    this.log = rateLimited(context.log, context.clock);
    this.numberedNeighbor = numberedNeighbor(config);
  }

  get ownPeer(): Peer | undefined {
    return this.config.session.kind === 'link' ? this.peer : undefined;
  }

  /** The link has carrier, but no neighbour has advertised itself yet. */
  get isUndiscovered(): boolean {
    return this.device?.up === true && this.ipv6Gateway() === undefined;
  }

  /** Whether this link can continue with these settings. Otherwise a new one replaces it. */
  fits({ neighbor, session }: LinkConfig): boolean {
    return neighbor === this.config.neighbor && isSameData(session, this.config.session);
  }

  /** Takes over the neighbour that the replaced link had found, because its next advertisement may be far off. */
  inheritNeighbor({ router }: Link): void {
    if (router) this.discovered(router.address);
  }

  /** Whether the link has carrier and BFD has not failed. */
  get passesPackets(): boolean {
    return this.device?.up === true && this.bfd?.failure === undefined;
  }

  /** The BFD session outlives a loss of carrier, so that a link that returns is used only once BFD is up. */
  bfdTarget(): BfdTarget | undefined {
    const { config, device, numberedNeighbor: numbered } = this;
    const neighbor = config.neighbor ?? this.router?.address;
    if (!config.bfd || !device || neighbor === undefined) return undefined;
    const source = numbered === undefined ? undefined : addressTowards(device, numbered);
    return { interface: config.interface, index: device.index, neighbor, source, ...config.bfd };
  }

  setBfd(status: BfdStatus | undefined): void {
    const before = this.bfd;
    this.bfd = status;
    if (status?.failure !== before?.failure) this.locatePeer();
  }

  hasAddress(address: Address): boolean {
    return this.device?.addresses.some((own) => own.address === address) ?? false;
  }

  setInterface(device: NetInterface | undefined): void {
    const before = this.device;
    this.device = device;
    if (before && before.index !== device?.index) {
      this.router = this.successor = undefined;
      this.ownPeer?.disable('the interface is gone');
    }
    // The address is kept so that a returning link needs no advertisement, but the cable may have moved.
    if (this.router && !device?.up) this.router = { ...this.router, heard: -Infinity };
    if (this.numberedNeighbor !== undefined)
      this.ownPeer?.connectFrom(sourceTowards(device, this.numberedNeighbor));
    const isNew = (address: Address): boolean => !before?.addresses.some((old) => old.address === address);
    if (device?.up && device.addresses.some(({ address }) => isNew(address))) this.ownPeer?.redial();
    this.locatePeer();
  }

  discovered(address: Address): void {
    const configured = this.config.neighbor !== undefined && this.numberedNeighbor === undefined;
    if (configured || !isLinkLocal(address) || this.hasAddress(address)) return;
    const advertiser = { address, heard: this.context.clock.now() };
    if (address !== this.router?.address && this.routerInUse()) {
      this.successor = advertiser;
      this.ownPeer?.probe();
      return;
    }
    this.router = advertiser;
    this.successor = undefined;
    this.locatePeer();
    this.ownPeer?.retryNow();
  }

  /** Turns to a router that advertised meanwhile, once the session with the old one has ended. */
  sessionEnded(peer: Peer): void {
    if (peer !== this.peer || !this.successor) return;
    this.router = this.successor;
    this.successor = undefined;
    this.locatePeer();
  }

  /** The link as an adjacency, if it is one. Logs each change of status. */
  review(): Adjacency | undefined {
    const outcome = this.adjacency();
    const reason = typeof outcome === 'string' ? outcome : undefined;
    if (reason !== this.loggedReason) {
      const fields = { interface: this.config.interface, reason };
      this.log.info(fields, reason === undefined ? 'link is up' : 'link is not up');
      this.loggedReason = reason;
    }
    return typeof outcome === 'string' ? undefined : outcome;
  }

  /** RFC 9815 §4. A string says why the link is not an adjacency. */
  private adjacency(): Adjacency | string {
    const { config, device, peer, numberedNeighbor: neighborAddress } = this;
    if (!device) return NO_INTERFACE;
    if (!device.up) return DOWN;
    if (this.bfd?.failure !== undefined) return BFD_DOWN;

    const ipv6Gateway = this.ipv6Gateway();
    if (neighborAddress === undefined && ipv6Gateway === undefined) return UNDISCOVERED;

    const session = peer?.sessionInUse;
    const neighbor =
      config.session.kind === 'none'
        ? { asn: config.session.neighborAsn, id: config.session.neighborId }
        : session?.remote;
    if (!neighbor) return 'no session';
    const hasTable = [session, peer?.stale?.session].some(
      (one) => one && essentialFamilies(one).every((family) => one.endOfRib.has(family)),
    );
    if (session && this.settings.current.router.waitForEndOfRib && !hasTable) {
      return 'waiting for End-of-RIB';
    }

    const ownSession = this.ownPeer?.sessionInUse;
    const adjacency = {
      interface: config.interface,
      neighbor,
      metric: config.metric,
      localId: device.index,
      remoteId: ownSession?.remoteLinkId ?? 0,
      ...(ipv6Gateway !== undefined && { ipv6Gateway }),
    };
    if (neighborAddress === undefined) return adjacency;
    const local = ownSession?.localAddress ?? addressTowards(device, neighborAddress);
    if (local === undefined) return `the interface has no address in the subnet of ${neighborAddress}`;
    return { ...adjacency, numbered: { local, neighbor: neighborAddress } };
  }

  private ipv6Gateway(): Address | undefined {
    const { neighbor } = this.config;
    return neighbor !== undefined && familyOf(neighbor) === 'ipv6' ? neighbor : this.router?.address;
  }

  private routerInUse(): boolean {
    if (!this.router || (this.peer && !this.peer.session)) return false;
    const carriesSession = this.ownPeer !== undefined && this.config.neighbor === undefined;
    return carriesSession || this.context.clock.now() - this.router.heard < GATEWAY_SILENCE;
  }

  private locatePeer(): void {
    const { device, ownPeer } = this;
    const address = this.config.neighbor ?? this.router?.address;
    if (!device?.up) ownPeer?.disable(device ? DOWN : NO_INTERFACE);
    else if (this.bfd?.failure !== undefined) ownPeer?.disable(BFD_DOWN);
    else if (address === undefined) ownPeer?.disable(UNDISCOVERED);
    else ownPeer?.enable({ address, linkId: wantsDiscovery(this.config) ? device.index : undefined });
  }
}

/** RFC 9384. */
const CEASE_BFD_DOWN = new BgpError(ErrorCode.cease, CeaseSubcode.bfdDown, 'BFD is down');

/** Requests the links' BFD sessions, and takes a link down when its BFD session fails (RFC 5882). */
export class LinkBfd {
  private readonly sessions = new Map<string, { readonly path: BfdPath; readonly status: BfdStatus }>();
  private requested: readonly BfdTarget[] = [];

  constructor(private readonly request: (targets: readonly BfdTarget[]) => void) {}

  record(path: BfdPath, status: BfdStatus): void {
    this.sessions.set(path.interface, { path, status });
  }

  update(links: readonly Link[]): void {
    const targets = new Map(links.map((link) => [link.config.interface, link.bfdTarget()]));
    for (const [name, { path }] of this.sessions) {
      if (!isSamePath(path, targets.get(name))) this.sessions.delete(name);
    }
    for (const link of links) {
      const status = this.sessions.get(link.config.interface)?.status;
      if (status?.failure !== undefined && link.bfd?.failure === undefined) endSession(link, links);
      link.setBfd(status);
    }

    const wanted = [...targets.values()].flatMap((target) => target ?? []);
    if (isSameData(wanted, this.requested)) return;
    this.requested = wanted;
    this.request(wanted);
  }
}

/** A BGP session that several links share ends only when the last of them fails. */
function endSession(failed: Link, links: readonly Link[]): void {
  const { peer } = failed;
  if (links.some((link) => link !== failed && link.peer === peer && link.passesPackets)) return;
  peer?.abort(CEASE_BFD_DOWN);
}
