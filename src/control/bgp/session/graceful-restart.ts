/** The Graceful Restart Capability (RFC 4724 §3). Its use with SAFI 80 is sr6's extension. */
import type { GracefulRestartConfig } from '../../../config/config.js';
import type { Capability } from '../../../wire/capability.js';
import type { Family } from '../../../wire/family.js';
import type { Open } from '../../../wire/open.js';
import type { Session } from './session.js';

const RESTART_STATE = 0x8;
const FORWARDING_STATE = 0x80;

/** What a speaker's capability says. */
export interface RestartOffer {
  /** Milliseconds. */
  readonly restartTime: number;
  readonly isRestarting: boolean;
  readonly families: readonly Family[];
  /** Those of `families` whose forwarding state has outlived the last session. */
  readonly preserved: readonly Family[];
}

/** This router's own restart, as its sessions see it. */
export interface LocalRestart {
  readonly config: GracefulRestartConfig;
  /** It began with an earlier agent's forwarding state. */
  readonly adopted: boolean;
  readonly isDeferring: boolean;
  /** Whether the session may not be sent any UPDATE yet. */
  holds(session: Session): boolean;
}

export function localOffer(
  restart: LocalRestart | undefined,
  families: readonly Family[],
  hadSession: boolean,
): RestartOffer | undefined {
  // A controller forwards nothing, and should know when its feed has stopped.
  if (!restart?.config.enabled || families.every((family) => family === 'bgp-ls')) return undefined;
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

/** The families that a restart of the neighbour leaves in use. */
export function restartFamilies({ families, restart }: Session): Family[] {
  const offered = families.filter((family) => restart?.remote.families.includes(family));
  return offered.includes('bgp-ls-spf') ? offered : [];
}

/** Whether the neighbour may be waiting for our End-of-RIB: to drop what is stale, or to end its own restart. */
export function awaitsEndOfRib({ restart }: Session): boolean {
  return restart !== undefined && (restart.remote.isRestarting || restart.local.preserved.length > 0);
}
