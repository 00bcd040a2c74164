/** Graceful restart (RFC 4724): its capability, and the Receiving Speaker. Its use with SAFI 80 is sr6's extension. */
import { Alarm, type Clock } from '../../../base/clock.js';
import type { GracefulRestartConfig } from '../../../config/config.js';
import { sameNode } from '../../../model/adjacency.js';
import type { Capability } from '../../../wire/capability.js';
import type { Family } from '../../../wire/family.js';
import type { Open } from '../../../wire/open.js';
import type { FamilyRow, RestartOffer, Session, SessionHandler } from './session.js';

const RESTART_STATE = 0x8;
const FORWARDING_STATE = 0x80;

/** This router's own restart, as its sessions see it. */
export interface LocalRestart {
  readonly config: GracefulRestartConfig;
  /** The router started with the forwarding state of an earlier agent. */
  readonly adopted: boolean;
  readonly isDeferring: boolean;
  /** Whether UPDATEs to this session must still wait. */
  defers(session: Session): boolean;
}

export function localOffer(
  restart: LocalRestart | undefined,
  rows: readonly FamilyRow[],
  hadSession: boolean,
): RestartOffer | undefined {
  // A controller forwards nothing, and should know when its feed has stopped.
  if (!restart?.config.enabled || !rows.some((row) => row.restart.forwards)) return undefined;
  const families = rows.map(({ name }) => name);
  const preserved = restart.adopted || hadSession ? families : [];
  return { restartTime: restart.config.restartTime, isRestarting: restart.isDeferring, families, preserved };
}

export function withOffer(open: Open, offer: RestartOffer | undefined): Open {
  if (!offer) return open;
  const capability: Capability = {
    type: 'graceful-restart',
    flags: offer.isRestarting ? RESTART_STATE : 0,
    restartTime: offer.restartTime / 1000,
    families: offer.families.map((family) => ({
      family,
      flags: offer.preserved.includes(family) ? FORWARDING_STATE : 0,
    })),
  };
  return { ...open, capabilities: [...open.capabilities, capability] };
}

export function offerOf({ capabilities }: Open): RestartOffer | undefined {
  const last = capabilities.findLast((one) => one.type === 'graceful-restart');
  return (
    last && {
      restartTime: last.restartTime * 1000,
      isRestarting: (last.flags & RESTART_STATE) !== 0,
      families: last.families.map(({ family }) => family),
      preserved: last.families.filter(({ flags }) => flags & FORWARDING_STATE).map(({ family }) => family),
    }
  );
}

export function essentialFamilies({ rows }: Session): Family[] {
  return rows.filter(({ restart }) => restart.essential).map(({ name }) => name);
}

/** The families whose routes stay in use while the neighbour restarts. None does without an essential one. */
export function restartFamilies(session: Session): Family[] {
  const offered = session.families.filter((family) => session.restart?.remote.families.includes(family));
  return essentialFamilies(session).some((family) => offered.includes(family)) ? offered : [];
}

/** Whether the neighbour may be waiting for our End-of-RIB: to drop what is stale, or to end its own restart. */
export function awaitsEndOfRib({ restart }: Session): boolean {
  return restart !== undefined && (restart.remote.isRestarting || restart.local.preserved.length > 0);
}

export interface StaleSessionOptions {
  readonly clock: Clock;
  readonly handler: SessionHandler;
  /** Runs once, when nothing is stale any more. */
  ended(reason: string): void;
}

/** A session that has ended, and stays in use while its neighbour restarts (RFC 4724 §4.2). */
export class StaleSession {
  readonly families: Set<Family>;
  /** When the stale routes are deleted, in milliseconds since the epoch. */
  deadline = 0;
  private hasReturned = false;
  private readonly timer: Alarm;

  constructor(
    readonly session: Session,
    private readonly options: StaleSessionOptions,
  ) {
    this.families = new Set(restartFamilies(session));
    this.timer = new Alarm(options.clock, () => {
      this.end('its restart time has passed');
    });
    this.wait();
  }

  /** Whether an essential family is still stale. */
  get isEssential(): boolean {
    return essentialFamilies(this.session).some((family) => this.families.has(family));
  }

  opened(open: Open): void {
    const preserved = offerOf(open)?.preserved ?? [];
    if (!sameNode(open, this.session.remote)) this.end('another router has taken its place');
    else if (!essentialFamilies(this.session).some((family) => preserved.includes(family)))
      this.end('it has not kept its forwarding state');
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
    for (const family of stale) this.options.handler.sweep(this.session, family);
    if (stale.length === 0 || this.families.size > 0) return;
    this.timer.stop();
    this.options.ended(reason);
  }
}
