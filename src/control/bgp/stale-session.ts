import { Alarm, type Clock } from '../../base/clock.js';
import { sameNode } from '../../model/adjacency.js';
import type { Family } from '../../wire/family.js';
import type { Open } from '../../wire/open.js';
import { offerOf, restartFamilies } from './session/graceful-restart.js';
import type { SessionHandler } from './session/session.js';
import type { EstablishedSession } from './session/state-machine.js';

export interface StaleSessionOptions {
  readonly clock: Clock;
  readonly handler: SessionHandler;
  /** Runs once, when nothing is stale any more. */
  ended(reason: string): void;
}

/** A session that has ended, and stays in use while its neighbour restarts (RFC 4724 §4.2). */
export class StaleSession {
  readonly families: Set<Family>;
  /** When it is given up, in milliseconds since the epoch. */
  deadline = 0;
  private hasReturned = false;
  private readonly timer: Alarm;

  constructor(
    readonly session: EstablishedSession,
    private readonly options: StaleSessionOptions,
  ) {
    this.families = new Set(restartFamilies(session));
    this.timer = new Alarm(options.clock, () => {
      this.end('its restart time has passed');
    });
    this.wait();
  }

  opened(open: Open): void {
    const preserved = offerOf(open)?.preserved ?? [];
    if (!sameNode(open, this.session.remote)) this.end('another router has taken its place');
    else if (!preserved.includes('bgp-ls-spf')) this.end('it has not kept its forwarding state');
    else for (const family of this.families) if (!preserved.includes(family)) this.endOfRib(family);
  }

  /** The neighbour gets its restart time again for End-of-RIB, but only once: it may be crashing in a loop. */
  established(): void {
    if (!this.hasReturned) this.wait();
    this.hasReturned = true;
  }

  endOfRib(family: Family): void {
    this.sweep([family], 'it has sent End-of-RIB');
  }

  end(reason: string): void {
    this.sweep([...this.families], reason);
  }

  private wait(): void {
    const restartTime = this.session.restart?.remote.restartTime ?? 0;
    this.deadline = this.options.clock.now() + restartTime;
    this.timer.restart(restartTime);
  }

  private sweep(families: readonly Family[], reason: string): void {
    const stale = families.filter((family) => this.families.delete(family));
    for (const family of stale) this.options.handler.sweep?.(this.session, family);
    if (stale.length === 0 || this.families.size > 0) return;
    this.timer.stop();
    this.options.ended(reason);
  }
}
