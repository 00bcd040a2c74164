import { Alarm, type Clock } from '../../base/clock.js';
import type { BfdSessionView, BfdStatus, BfdTimers } from '../../model/bfd.js';
import { Diagnostic, type BfdPacket, type BfdState } from '../../wire/bfd.js';

/** The minimum transmit interval while the session is not Up (RFC 5880 §6.8.3). */
const SLOW_INTERVAL = 1000;
/** How long a session that is shutting down keeps sending AdminDown. */
const MAX_SHUTDOWN_TIME = 1000;
const MICROSECONDS = 1000;

export interface BfdSessionOptions {
  readonly clock: Clock;
  readonly discriminator: number;
  readonly timers: BfdTimers;
  /** Returns a number from 0 up to 1. */
  random(): number;
  send(packet: BfdPacket): void;
  /** Must deliver the queued packets, so that a local delay is not taken for the neighbour's silence. */
  catchUp(): void;
  changed(status: BfdStatus): void;
}

/** One session in Asynchronous mode and the Active role (RFC 5880 §6.8). */
export class BfdSession {
  private state: BfdState = 'down';
  private diagnostic = Diagnostic.none;
  /** The neighbour's last packet, until a Detection Time has passed. */
  private remote: BfdPacket | undefined;
  private remoteMinRx = 0.001;
  private configured: BfdTimers;
  /** The timers that our packets advertise. */
  private timers: BfdTimers;
  /** During a Poll Sequence, the previous intervals, which the neighbour may still be using. */
  private beforePoll: { readonly tx: number; readonly rx: number } | undefined;
  private shutdown: { readonly interval: number; readonly end: () => void } | undefined;
  private lastSent = -Infinity;
  private jitter = 1;
  private failure: string | undefined;
  private failures = 0;
  private since: number | undefined;
  private readonly transmission: Alarm;
  private readonly detection: Alarm;
  private readonly shutdownLimit: Alarm;

  constructor(private readonly options: BfdSessionOptions) {
    this.timers = this.configured = options.timers;
    this.transmission = new Alarm(options.clock, () => {
      this.transmit();
    });
    this.detection = new Alarm(options.clock, () => {
      options.catchUp();
      if (!this.detection.running) this.expire();
    });
    this.shutdownLimit = new Alarm(options.clock, () => {
      this.stop();
    });
  }

  start(): void {
    this.report();
    this.transmit();
  }

  /** A session that is Up stays Up, and changes its timers with a Poll Sequence. */
  setTimers(timers: BfdTimers): void {
    this.configured = timers;
    if (this.state !== 'up') this.timers = timers;
  }

  /** Sends AdminDown until the neighbour goes Down, and then stops (RFC 5880 §6.8.16). */
  shutDown(done: () => void): void {
    const mustNotify = this.state !== 'down';
    this.shutdown = { interval: this.transmitInterval(), end: done };
    this.enter('admin-down', Diagnostic.administrativelyDown);
    this.shutdownLimit.start(mustNotify ? MAX_SHUTDOWN_TIME : 0);
    this.transmit();
  }

  stop(): void {
    for (const alarm of [this.transmission, this.detection, this.shutdownLimit]) alarm.stop();
    const { shutdown } = this;
    this.shutdown = undefined;
    shutdown?.end();
  }

  /** Processes a packet that is known to belong to this session (RFC 5880 §6.8.6). */
  receive(packet: BfdPacket): void {
    if (this.state === 'admin-down') {
      if (packet.state === 'down' || packet.state === 'admin-down') this.shutdownLimit.restart(0);
      return;
    }
    const { state, failure } = this;
    this.remote = packet;
    this.remoteMinRx = packet.requiredMinRx / MICROSECONDS;
    if (packet.final) this.beforePoll = undefined;
    // A packet without Final must separate one Poll Sequence from the next (§6.8.3).
    else if (state === 'up' && !this.beforePoll) this.applyConfiguredTimers();
    this.follow(packet.state);
    this.detection.restart(this.detectionTime(packet));

    if (packet.poll) this.send({ final: true });
    if (this.state === state) this.schedule();
    else this.transmit();
    if (this.state !== state || this.failure !== failure) this.report();
  }

  view(): BfdSessionView {
    const { state, failure, failures, since, remote } = this;
    return {
      state,
      failure,
      remoteState: remote?.state ?? 'down',
      localDiscriminator: this.options.discriminator,
      remoteDiscriminator: remote?.myDiscriminator ?? 0,
      transmitInterval: this.transmitInterval(),
      detectionTime: remote && this.detectionTime(remote),
      since,
      failures,
    };
  }

  private follow(remote: BfdState): void {
    if (remote === 'admin-down') {
      // AdminDown is not a path failure (RFC 5882 §3.2 and §4.1).
      this.failure = undefined;
      if (this.state !== 'down') this.enter('down', Diagnostic.neighborSignaledDown);
    } else if (this.state === 'up') {
      if (remote === 'down') this.fail(Diagnostic.neighborSignaledDown, 'the neighbor signaled Down');
    } else if (remote === 'down') {
      this.state = 'init';
    } else if (remote === 'init' || this.state === 'init') {
      this.beforePoll = { tx: this.desiredMinTx(), rx: this.timers.interval };
      this.failure = undefined;
      this.enter('up', Diagnostic.none);
    }
  }

  /** The Detection Time has passed (§6.8.4). */
  private expire(): void {
    const { state, remote } = this;
    const silence = remote ? this.detectionTime(remote) : 0;
    this.remote = undefined;
    // A neighbour that wanted no packets must hear from us again if it restarts.
    this.remoteMinRx ||= 0.001;
    if (state === 'up') this.fail(Diagnostic.detectionTimeExpired, `nothing was received for ${silence} ms`);
    else if (state === 'init') this.enter('down', Diagnostic.detectionTimeExpired);
    if (this.state === state) {
      this.schedule();
      return;
    }
    this.transmit();
    this.report();
  }

  private fail(diagnostic: number, failure: string): void {
    this.failure = failure;
    this.failures++;
    this.enter('down', diagnostic);
  }

  private enter(state: BfdState, diagnostic: number): void {
    if (state === 'up' || this.state === 'up') this.since = this.options.clock.now();
    this.state = state;
    this.diagnostic = diagnostic;
    if (state === 'up') return;
    this.beforePoll = undefined;
    this.timers = this.configured;
  }

  private applyConfiguredTimers(): void {
    const { interval } = this.timers;
    if (this.configured.interval !== interval) this.beforePoll = { tx: interval, rx: interval };
    this.timers = this.configured;
  }

  private desiredMinTx(): number {
    return this.state === 'up' ? this.timers.interval : Math.max(SLOW_INTERVAL, this.timers.interval);
  }

  private transmitInterval(): number {
    const own = Math.min(this.desiredMinTx(), this.beforePoll?.tx ?? Infinity);
    // Until the neighbour hears AdminDown, it expects the old rate.
    return this.shutdown?.interval ?? Math.max(own, this.remoteMinRx);
  }

  private detectionTime({ detectMult, desiredMinTx }: BfdPacket): number {
    const interval = Math.max(this.timers.interval, this.beforePoll?.rx ?? 0, desiredMinTx / MICROSECONDS);
    return Math.ceil(detectMult * interval);
  }

  /** Sends a periodic packet, and draws the jitter for the next (§6.8.7). */
  private transmit(): void {
    this.lastSent = this.options.clock.now();
    const longest = this.timers.multiplier === 1 ? 0.9 : 1;
    this.jitter = 0.75 + this.options.random() * (longest - 0.75);
    this.schedule();
    this.send({ final: false });
  }

  private schedule(): void {
    const { remote, state } = this;
    const onDemand = remote?.demand === true && remote.state === 'up' && state === 'up' && !this.beforePoll;
    if (onDemand || this.remoteMinRx === 0) {
      this.transmission.stop();
      return;
    }
    const due = this.lastSent + Math.ceil(this.transmitInterval() * this.jitter);
    const left = due - this.options.clock.now();
    // Restarting a timer that is due would let a stream of packets put it off for ever.
    if (left > 0 || !this.transmission.running) this.transmission.restart(Math.max(0, left));
    else this.transmit();
  }

  private send({ final }: { final: boolean }): void {
    this.options.send({
      diagnostic: this.diagnostic,
      state: this.state,
      poll: !final && this.beforePoll !== undefined,
      final,
      controlPlaneIndependent: false,
      demand: false,
      detectMult: this.timers.multiplier,
      myDiscriminator: this.options.discriminator,
      yourDiscriminator: this.remote?.myDiscriminator ?? 0,
      desiredMinTx: this.desiredMinTx() * MICROSECONDS,
      requiredMinRx: this.timers.interval * MICROSECONDS,
      requiredMinEchoRx: 0,
    });
  }

  private report(): void {
    this.options.changed({ state: this.state, failure: this.failure });
  }
}

/** Why a packet from the session's interface does not belong to it (RFC 5880 §6.8.6, RFC 5881 §3). */
export function mismatch(
  packet: BfdPacket,
  discriminator: number,
  fromNeighbor: boolean,
): string | undefined {
  if (packet.yourDiscriminator === 0) return fromNeighbor ? undefined : 'the source is not the neighbor';
  return packet.yourDiscriminator === discriminator ? undefined : 'Your Discriminator names no session';
}
