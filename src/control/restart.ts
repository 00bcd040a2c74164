import { Alarm, type Clock } from '../base/clock.js';
import type { Log } from '../base/log.js';
import type { Settings } from '../base/settings.js';
import type { Config, GracefulRestartConfig } from '../config/config.js';
import type { Behavior } from '../model/behavior.js';
import type { Fib, FibChanges, Forwarding, InstallState, LocalSid, SidDepths } from '../model/fib.js';
import type { Neighbors } from './bgp/neighbors/neighbors.js';
import type { LocalRestart } from './bgp/session/graceful-restart.js';
import type { Session } from './bgp/session/session.js';

const CHECK_INTERVAL = 20;
/** The longest that our UPDATEs wait for the dataplane to install our SIDs. */
const INSTALL_TIME = 5000;

/**
 * - `learning`: nothing is applied or sent.
 * - `exchanging`: only neighbours that are also restarting are still awaited. Each needs the other's part of the
 *   fabric, and neither installs routes yet, so UPDATEs are sent to these neighbours alone.
 * - `installing`: the dataplane has the FIB, and may yet refuse a SID.
 */
type Phase = 'learning' | 'exchanging' | 'installing' | 'done';

export interface RestartOptions {
  readonly settings: Settings<Pick<Config, 'gracefulRestart' | 'timers'>>;
  readonly clock: Clock;
  readonly log: Log;
  readonly forwarding: Forwarding;
  neighbors(): Neighbors;
  /** When SPF was last requested. Undefined while it, the FIB or our advertisements are behind. */
  settledSince(): number | undefined;
}

const PRESUMED: InstallState = { state: 'installed', presumed: true };

/**
 * Keeps the FIB from the dataplane while a restart leaves it incomplete. Meanwhile our SIDs count as installed,
 * as the earlier agent left them, so that the first FIB already has the policies that depend on them.
 */
class DeferredForwarding implements Forwarding {
  private isPresuming: boolean;
  private fib: Fib | undefined;
  private readonly listeners: (() => void)[] = [];

  constructor(
    private readonly dataplane: Forwarding,
    private isDeferring: boolean,
  ) {
    this.isPresuming = isDeferring;
  }

  get adopted(): boolean {
    return this.dataplane.adopted;
  }

  get depths(): SidDepths {
    return this.dataplane.depths;
  }

  /** Whether the dataplane has answered for every SID and label. */
  get hasTriedAll(): boolean {
    const { sids = [], labels = [] } = this.fib ?? {};
    return (
      sids.every((sid) => this.dataplane.sidState(sid)) &&
      labels.every(({ label }) => this.dataplane.labelState(label))
    );
  }

  supports(behavior: Behavior): boolean {
    return this.dataplane.supports(behavior);
  }

  apply(fib: Fib, changes: FibChanges): void {
    this.fib = fib;
    if (!this.isDeferring) this.dataplane.apply(fib, changes);
  }

  sidState(sid: LocalSid): InstallState | undefined {
    return this.orPresumed(this.dataplane.sidState(sid));
  }

  labelState(label: number): InstallState | undefined {
    return this.orPresumed(this.dataplane.labelState(label));
  }

  onSidStateChange(listener: () => void): void {
    this.listeners.push(listener);
    this.dataplane.onSidStateChange(listener);
  }

  /** Hands over the whole FIB. */
  release(): void {
    const { fib } = this;
    this.isDeferring = false;
    if (!fib) return;
    const everything = [...fib.tables].map(
      ([name, { routes, groups }]) =>
        [name, { routes: [...routes.keys()], groups: new Set(groups) }] as const,
    );
    this.apply(fib, new Map(everything));
  }

  stopPresuming(): void {
    this.isPresuming = false;
    for (const listener of this.listeners) listener();
  }

  private orPresumed(state: InstallState | undefined): InstallState | undefined {
    return state ?? (this.isPresuming ? PRESUMED : undefined);
  }
}

/** The procedures of the Restarting Speaker (RFC 4724 §4.1). */
export class Restart implements LocalRestart {
  readonly adopted: boolean;
  readonly forwarding: DeferredForwarding;
  private phase: Phase;
  private deadline = 0;
  private lastWaited = 0;
  private readonly timer: Alarm;

  constructor(private readonly options: RestartOptions) {
    this.adopted = this.config.enabled && options.forwarding.adopted;
    this.phase = this.adopted ? 'learning' : 'done';
    this.forwarding = new DeferredForwarding(options.forwarding, this.adopted);
    this.timer = new Alarm(options.clock, () => {
      if (this.isDeferring) this.checkNeighbors();
      else this.checkDataplane();
      if (this.phase !== 'done') this.timer.start(CHECK_INTERVAL);
    });
  }

  get config(): GracefulRestartConfig {
    return this.options.settings.current.gracefulRestart;
  }

  get isDeferring(): boolean {
    return this.phase === 'learning' || this.phase === 'exchanging';
  }

  defers({ rows, restart }: Session): boolean {
    if (this.phase === 'done' || !rows.some((row) => row.restart.deferred)) return false;
    return this.phase === 'learning' || !restart?.remote.isRestarting;
  }

  start(): void {
    if (this.phase === 'done') return;
    const { clock, log } = this.options;
    log.info({ deferTime: this.config.deferTime }, 'restarting: forwarding as before until End-of-RIB');
    this.deadline = clock.now() + this.config.deferTime;
    this.timer.start(CHECK_INTERVAL);
  }

  stop(): void {
    this.timer.stop();
  }

  private checkNeighbors(): void {
    const { clock, log, settings } = this.options;
    const now = clock.now();
    const neighbors = this.options.neighbors();
    const awaited = neighbors.awaited();
    if (now >= this.deadline) {
      const waitingFor = awaited.map(({ name }) => name);
      log.warn({ waitingFor }, 'defer-time has passed: going on with what is known');
      this.install();
      return;
    }
    if (awaited.length > 0) this.lastWaited = now;
    const settledSince = this.options.settledSince();
    if (settledSince === undefined || awaited.some(({ isRestarting }) => !isRestarting)) return;
    if (awaited.length > 0) {
      if (this.phase === 'learning') this.enter('exchanging');
    } else if (!neighbors.hasRestartingPeer()) {
      this.install();
    } else if (this.phase === 'learning') {
      this.lastWaited = now;
      this.enter('exchanging');
    } else if (now - Math.max(settledSince, this.lastWaited) >= settings.current.timers.settle) {
      // By now the neighbour has joined the algorithms whose definitions it learned from us, and advertised that.
      this.install();
    }
  }

  private install(): void {
    this.deadline = this.options.clock.now() + INSTALL_TIME;
    this.forwarding.release();
    this.enter('installing');
  }

  private checkDataplane(): void {
    const isReady = this.forwarding.hasTriedAll && this.options.settledSince() !== undefined;
    if (!isReady && this.options.clock.now() < this.deadline) return;
    this.forwarding.stopPresuming();
    this.options.log.info({}, 'restart complete');
    this.enter('done');
  }

  private enter(phase: Phase): void {
    this.phase = phase;
    this.options.neighbors().resumeSending();
  }
}
