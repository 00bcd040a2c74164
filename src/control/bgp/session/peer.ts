import type { Clock } from '../../../base/clock.js';
import { isSameData } from '../../../base/equal.js';
import { addressToBigInt, type Address } from '../../../base/ip.js';
import { rateLimited, type Log } from '../../../base/log.js';
import type { NodeIdentity } from '../../../model/adjacency.js';
import { BgpError, CeaseSubcode, ErrorCode } from '../../../wire/notification.js';
import { Connections, IdleHold, type Direction } from './connections.js';
import { Dialer } from './dialer.js';
import {
  localOffer,
  offerOf,
  restartFamilies,
  StaleSession,
  withOffer,
  type LocalRestart,
} from './graceful-restart.js';
import { localOpen, negotiate } from './negotiation.js';
import { CEASE_CHANGED, survives, type PeerSettings } from './peer-settings.js';
import { PeerHistory, type NeighborView, type PeerState } from './peer-status.js';
import type { PeerPolicy, Session, SessionHandler } from './session.js';
import { StateMachine, type CloseCause, type Ending } from './state-machine.js';
import type { Connection, Transport } from './transport.js';

const CEASE_SHUTDOWN = new BgpError(ErrorCode.cease, CeaseSubcode.administrativeShutdown, 'sr6 is stopping');

/** What all the peers of a router share. */
export interface PeerContext {
  readonly local: NodeIdentity;
  readonly clock: Clock;
  readonly transport: Transport;
  readonly log: Log;
  /** The log for events that a neighbour can cause at any rate. */
  readonly limitedLog: Log;
  readonly handler: SessionHandler;
  readonly restart?: LocalRestart;
  /** Keeps a peer idle after it has exceeded a limit. By default the IdleHoldTimer does. */
  readonly pause?: (duration: number) => void;
  /** The session has come up, gone down, or received an End-of-RIB. */
  changed(peer: Peer): void;
}

export interface PeerConfig {
  readonly settings: PeerSettings;
  readonly policy: PeerPolicy;
}

/** Where a peer can be reached at present. */
interface PeerLocation {
  readonly address: Address;
  /** Our link identifier, to be sent in the OPEN. */
  readonly linkId?: number;
}

/** One neighbour: when to connect to it, and what follows when its session comes and goes. */
export class Peer {
  session: Session | undefined;
  /** The last session, while the neighbour restarts. */
  stale: StaleSession | undefined;
  policy: PeerPolicy;
  private settings: PeerSettings;
  private readonly connections: Connections;
  private readonly history: PeerHistory;
  private readonly dialer: Dialer;
  private readonly idleHold: IdleHold;
  /** Each peer has its own rate limit, so that one peer's flaps do not hide another's events. */
  private readonly log: Log;
  private started = false;
  /** A string says why the peer cannot be reached. */
  private location: PeerLocation | string = 'no such interface';
  private source: Address | undefined;
  private remote: NodeIdentity | undefined;

  constructor(
    { settings, policy }: PeerConfig,
    private readonly context: PeerContext,
    private address: Address | undefined,
  ) {
    this.settings = settings;
    this.policy = policy;
    this.log = rateLimited(context.log, context.clock);
    this.connections = new Connections(context.local);
    this.history = new PeerHistory(context.clock);
    this.idleHold = new IdleHold(context.clock, () => {
      this.dial('later');
    });
    this.dialer = new Dialer({
      clock: context.clock,
      transport: context.transport,
      connectRetry: settings.connectRetry,
      // The jitter comes from the router id, so that the two ends differ and a simulation repeats exactly.
      jitter: 1 - Number((addressToBigInt(context.local.id) * 37n) % 101n) / 400,
      connected: (connection) => {
        this.open('outgoing', connection);
      },
      failed: (reason) => {
        // This is usual while a neighbour starts, so it is only shown on request.
        context.log.debug({ ...this.logFields(), reason }, 'cannot connect');
        this.history.attemptError = `cannot connect: ${reason}`;
      },
    });
  }

  /** The established session, or the stale one during graceful restart. */
  get sessionInUse(): Session | undefined {
    return this.session ?? this.stale?.session;
  }

  /** Whether our restart waits for this peer: it is reachable, and not just a controller. */
  get isExpected(): boolean {
    return (
      this.activeLocation() !== undefined && this.settings.families.some(({ restart }) => restart.forwards)
    );
  }

  start(): void {
    this.started = true;
    this.dial('now');
  }

  /** With `keepForwarding` there is no Cease, which would end a graceful restart (RFC 4724 §4). */
  stop({ keepForwarding = false } = {}): void {
    this.started = false;
    this.idleHold.stop();
    this.reset(keepForwarding ? 'sr6 is restarting' : CEASE_SHUTDOWN);
  }

  /** Ends the session only if it cannot go on under the new settings. */
  configure({ settings, policy }: PeerConfig): void {
    if (!isSameData(this.settings, settings)) this.applySettings(settings);
    if (isSameData(this.policy, policy)) return;
    this.policy = policy;
    if (this.session) this.context.handler.policyChanged(this.session);
  }

  /** Stops a peer that a reload removes or replaces. */
  remove(cease: BgpError): void {
    this.started = false;
    this.abort(cease);
    this.stop();
  }

  enable(location: PeerLocation): void {
    const before = this.location;
    if (typeof before !== 'string' && before.address === location.address) return;
    this.disable('another neighbor has advertised itself');
    if (location.address !== this.address) this.remote = undefined;
    this.address = location.address;
    this.location = location;
    this.dial('now');
  }

  /** The peer has become unreachable, so no NOTIFICATION is sent. */
  disable(reason: string): void {
    this.location = reason;
    this.reset(reason);
  }

  /** The neighbour no longer forwards, so the session ends with no graceful restart. A new one may follow. */
  abort(ending: Ending): void {
    this.connections.closeAll(ending);
    this.stale?.end(typeof ending === 'string' ? ending : ending.message);
  }

  /** Where to connect from if no local address is configured. Undefined leaves it to the kernel. */
  connectFrom(source: Address | undefined): void {
    if (source === this.source) return;
    this.source = source;
    this.redial();
  }

  /** Restarts the connection attempts, because one that failed may now succeed. */
  redial(): void {
    if (!this.connections.isEmpty) return;
    this.dialer.stop(this.history.flaps);
    this.dial(this.history.flaps > 0 ? 'later' : 'now');
  }

  /** Skips the wait for the next attempt, on a sign that the neighbour is alive. */
  retryNow(): void {
    this.dialer.retryNow();
  }

  /** Tests the session, on a sign that the neighbour has restarted or been replaced. */
  probe(): void {
    this.connections.probe();
  }

  expects({ remoteAddress, localAddress }: Connection): boolean {
    const wantedLocal = this.settings.localAddress ?? localAddress;
    return this.activeLocation()?.address === remoteAddress && wantedLocal === localAddress;
  }

  accept(connection: Connection): void {
    if (this.idleHold.refuses(connection)) return;
    if (this.session) {
      this.context.log.debug(this.logFields(), 'refused a second connection');
      this.connections.refuse(connection);
      return;
    }
    // A neighbour that connects again has given up its earlier connection.
    this.connections.displace('incoming');
    this.open('incoming', connection);
  }

  view(): NeighborView {
    const { session, location, history } = this;
    return {
      address: this.address ?? null,
      asn: this.settings.asn ?? this.remote?.asn ?? null,
      state: this.state(),
      interface: this.settings.interface,
      id: this.remote?.id,
      since: history.since,
      lastError: typeof location === 'string' ? location : history.lastError,
      holdTime: session?.holdTime,
      families: session?.families,
      staleUntil: this.stale?.deadline,
      ...history.counters,
    };
  }

  private applySettings(settings: PeerSettings): void {
    const { sessionInUse: session, settings: before } = this;
    this.settings = settings;
    this.dialer.setConnectRetry(settings.connectRetry);
    if (!session || !survives(session, before, settings)) this.reset(CEASE_CHANGED);
    // A restarting neighbour stays in use, but a connection that was opened under the old settings does not.
    else if (!this.session) this.connections.closeAll(CEASE_CHANGED);
    if (this.connections.isEmpty) this.dialer.stop(0);
    this.dial('now');
  }

  private state(): PeerState {
    const furthest = this.connections.state;
    if (furthest) return furthest;
    if (!this.activeLocation() || this.idleHold.running) return 'idle';
    return this.dialer.connecting ? 'connect' : 'active';
  }

  private activeLocation(): PeerLocation | undefined {
    return this.started && typeof this.location !== 'string' ? this.location : undefined;
  }

  private dial(when: 'now' | 'later'): void {
    const location = this.activeLocation();
    if (!location || this.settings.passive || !this.connections.isEmpty || this.idleHold.running) return;
    const { interface: name, localAddress = this.source } = this.settings;
    this.dialer.dial({ address: location.address, interface: name, localAddress }, when);
  }

  private reset(ending: Ending): void {
    this.abort(ending);
    this.history.flaps = 0;
    this.dialer.stop(0);
  }

  private open(direction: Direction, connection: Connection): void {
    const { context, settings } = this;
    const { counters } = this.history;
    const local = localOffer(context.restart, settings.families, counters.establishments > 0);
    const machine = new StateMachine(connection, {
      ...context,
      settings,
      counters,
      policy: () => this.policy,
      opened: (open) => {
        this.stale?.opened(open);
        const negotiated = negotiate(open, context.local, settings);
        this.remote = negotiated.remote;
        this.connections.resolveCollision(direction, negotiated.remote);
        const remote = offerOf(open);
        return local && remote ? { ...negotiated, restart: { local, remote } } : negotiated;
      },
      established: (session) => {
        this.established(direction, session);
      },
      endOfRib: (family) => {
        this.stale?.endOfRib(family);
        context.changed(this);
      },
      pause: context.pause ?? this.idleHold.restart.bind(this.idleHold),
      closed: (reason, cause) => {
        this.connections.closed(direction);
        // While a session is established, its connection is the only one.
        if (this.session) this.sessionClosed(this.session, reason, cause);
        else if (cause !== 'collision') this.openingFailed(reason);
        this.dial('later');
      },
    });
    this.connections.add(direction, machine);
    machine.start(withOffer(localOpen(context.local, settings, this.activeLocation()?.linkId), local));
  }

  private established(direction: Direction, session: Session): void {
    this.connections.displace(direction === 'incoming' ? 'outgoing' : 'incoming');
    this.dialer.stop(0);
    this.session = session;
    this.history.established();
    this.log.info({ ...this.logFields(), ...session.remote }, 'session established');
    this.stale?.established();
    this.context.handler.established(session);
    this.context.changed(this);
  }

  private sessionClosed(session: Session, reason: string, cause: CloseCause): void {
    this.history.closed(reason);
    this.dialer.stop(this.history.flaps);
    if (this.started) this.idleHold.damp(this.history.flaps);
    this.session = undefined;
    this.log[this.started ? 'warn' : 'info']({ ...this.logFields(), reason }, 'session closed');
    if (cause === 'transport') this.retain(session);
    const retained = cause === 'other' ? undefined : this.stale;
    this.context.handler.closed(session, [...(retained?.families ?? [])]);
    if (!retained?.isEssential) this.stale?.end(reason);
    this.context.changed(this);
  }

  private retain(session: Session): void {
    if (this.stale || restartFamilies(session).length === 0) return;
    const { clock, handler } = this.context;
    const ended = (reason: string): void => {
      this.stale = undefined;
      this.log.info({ ...this.logFields(), reason }, 'no longer waiting for the neighbor to restart');
      this.context.changed(this);
    };
    this.stale = new StaleSession(session, { clock, handler, ended });
    this.log.info(this.logFields(), 'the neighbor stays in use while it restarts');
  }

  private openingFailed(reason: string): void {
    if (reason !== this.history.attemptError && this.activeLocation()) {
      this.context.limitedLog.warn({ ...this.logFields(), reason }, 'cannot open a session');
    }
    this.history.attemptError = reason;
  }

  private logFields(): object {
    return { address: this.address, interface: this.settings.interface };
  }
}
