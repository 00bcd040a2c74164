import { addressToBigInt, type Address } from '../../../base/ip.js';
import { rateLimited, type Log } from '../../../base/log.js';
import type { NodeIdentity } from '../../../model/adjacency.js';
import { BgpError, CeaseSubcode, ErrorCode } from '../../../wire/notification.js';
import { IdleHold } from '../idle-hold.js';
import type { PeerContext } from '../peer-context.js';
import { PeerHistory } from '../peer-history.js';
import { areSameSettings, CEASE_CHANGED, survives } from '../reconfiguration.js';
import { StaleSession } from '../stale-session.js';
import { Connections, type Direction } from './connections.js';
import { Dialer } from './dialer.js';
import { localOffer, offerOf, restartFamilies, withOffer } from './graceful-restart.js';
import { localOpen, negotiate } from './negotiation.js';
import type { PeerLocation, PeerSettings } from './peer-settings.js';
import type { NeighborView, PeerState } from './peer-status.js';
import { StateMachine, type CloseCause, type Ending, type EstablishedSession } from './state-machine.js';
import type { Connection } from './transport.js';

const CEASE_SHUTDOWN = new BgpError(ErrorCode.cease, CeaseSubcode.administrativeShutdown, 'sr6 is stopping');

/** One neighbour: when to connect to it, and what follows when its session comes and goes. */
export class Peer {
  session: EstablishedSession | undefined;
  /** The last session, while the neighbour restarts. */
  stale: StaleSession | undefined;
  private readonly connections: Connections;
  private readonly history: PeerHistory;
  private readonly dialer: Dialer;
  private readonly idleHold: IdleHold;
  /** Its own, so that one peer's flaps hide no other's events. */
  private readonly log: Log;
  private started = false;
  /** A string says why the peer cannot be reached. */
  private location: PeerLocation | string = 'no such interface';
  private source: Address | undefined;
  private remote: NodeIdentity | undefined;

  constructor(
    private settings: PeerSettings,
    private readonly context: PeerContext,
    private address: Address | undefined,
  ) {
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
      // Drawn from the router id: two ends fall out of step, yet a simulation repeats exactly.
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

  /** The session that vouches for the neighbour. */
  get sessionInUse(): EstablishedSession | undefined {
    return this.session ?? this.stale?.session;
  }

  /** Whether there is a way to the peer, and it is no mere consumer. */
  get isExpected(): boolean {
    return this.activeLocation() !== undefined && this.settings.families.some((one) => one !== 'bgp-ls');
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
  reconfigure(settings: PeerSettings): void {
    const { sessionInUse: session, settings: before } = this;
    if (areSameSettings(before, settings)) return;
    this.settings = settings;
    this.dialer.setConnectRetry(settings.connectRetry);
    if (!session || !survives(session, before, settings)) this.reset(CEASE_CHANGED);
    else if (this.session) session.exports = settings.exports ?? [];
    // The neighbour is restarting and stays in use, but an opening under the old settings starts again.
    else this.connections.closeAll(CEASE_CHANGED);
    if (this.connections.isEmpty) this.dialer.stop(0);
    this.dial('now');
  }

  /** For a peer that a reload removes or replaces. */
  retire(cease: BgpError): void {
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

  /** The way to the peer is gone, so no NOTIFICATION is sent. */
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

  /** Starts afresh, as a failed attempt may now succeed. */
  redial(): void {
    if (!this.connections.isEmpty) return;
    this.dialer.stop(this.history.flaps);
    this.dial(this.history.flaps > 0 ? 'later' : 'now');
  }

  /** There is a sign that the neighbour is alive. */
  hurry(): void {
    this.dialer.hurry();
  }

  /** There is a sign that the neighbour has restarted or been replaced. */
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
      opened: (open) => {
        this.stale?.opened(open);
        const agreement = negotiate(open, context.local, settings);
        this.remote = agreement.remote;
        this.connections.resolveCollision(direction, agreement.remote);
        const remote = offerOf(open);
        return local && remote ? { ...agreement, restart: { local, remote } } : agreement;
      },
      established: (session) => {
        this.established(direction, session);
      },
      endOfRib: (family) => {
        this.stale?.endOfRib(family);
        context.changed(this);
      },
      pause: this.idleHold.restart.bind(this.idleHold),
      closed: (reason, cause) => {
        this.connections.closed(direction);
        // An established connection has no rival, so this was the session's.
        if (this.session) this.sessionClosed(this.session, reason, cause);
        else if (cause !== 'collision') this.openingFailed(reason);
        this.dial('later');
      },
    });
    this.connections.add(direction, machine);
    machine.start(withOffer(localOpen(context.local, settings, this.activeLocation()?.linkId), local));
  }

  private established(direction: Direction, session: EstablishedSession): void {
    this.connections.displace(direction === 'incoming' ? 'outgoing' : 'incoming');
    this.dialer.stop(0);
    this.session = session;
    this.history.established();
    this.log.info({ ...this.logFields(), ...session.remote }, 'session established');
    this.stale?.established();
    this.context.handler.established(session);
    this.context.changed(this);
  }

  private sessionClosed(session: EstablishedSession, reason: string, cause: CloseCause): void {
    this.history.closed(reason);
    this.dialer.stop(this.history.flaps);
    if (this.started) this.idleHold.damp(this.history.flaps);
    this.session = undefined;
    this.log[this.started ? 'warn' : 'info']({ ...this.logFields(), reason }, 'session closed');
    if (cause === 'transport') this.retain(session);
    const retained = cause === 'other' ? undefined : this.stale?.families;
    this.context.handler.closed(session, [...(retained ?? [])]);
    if (!retained?.has('bgp-ls-spf')) this.stale?.end(reason);
    this.context.changed(this);
  }

  private retain(session: EstablishedSession): void {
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
