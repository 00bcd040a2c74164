/** The health checks. docs/monitoring.md gives the reasons for them. */
import type { Vitals } from '../views/vitals.js';

/** `failing` means that traffic should go elsewhere. A `degraded` router still forwards. */
export type Severity = 'failing' | 'degraded';

export interface Reason {
  readonly check: string;
  readonly severity: Severity;
  readonly message: string;
}

export interface Health {
  readonly status: 'ok' | Severity;
  readonly reasons: readonly Reason[];
}

interface Check extends Omit<Reason, 'message'> {
  /** What is wrong, if anything is. */
  readonly fault: (vitals: Vitals) => string | undefined;
}

/** A reason lists at most this many names, to keep the response small. */
const NAMES_SHOWN = 5;

function naming(fault: string, items: readonly { readonly name: string }[]): string | undefined {
  if (items.length === 0) return undefined;
  const names = items.slice(0, NAMES_SHOWN).map(({ name }) => name);
  const more = items.length > NAMES_SHOWN ? ` and ${items.length - NAMES_SHOWN} more` : '';
  return `${fault}: ${names.join(', ')}${more}`;
}

/** In a graceful restart the kernel forwards as before, so nothing is yet known to be missing. */
function unlessRestarting(fault: Check['fault']): Check['fault'] {
  return (vitals) => (vitals.isRestarting ? undefined : fault(vitals));
}

function isolation({ links }: Vitals): string | undefined {
  return links.length > 0 && !links.some(({ up }) => up) ? 'no link has an adjacency' : undefined;
}

function missingBackend({ dataplane, ownSids, policies }: Vitals): string | undefined {
  if (dataplane.backend.name !== 'none' || ownSids.length + policies.length === 0) return undefined;
  return `nothing forwards SIDs and policies: ${dataplane.backendError ?? 'there is no back end'}`;
}

function refusedEntries({ dataplane }: Vitals): string | undefined {
  const kinds = Object.entries(dataplane.failures).filter(([, count]) => count > 0);
  return naming(
    'not installed',
    kinds.map(([kind, count]) => ({ name: `${kind} (${count})` })),
  );
}

function detachedPrograms({ dataplane }: Vitals): string | undefined {
  const refused = dataplane.backend.hooks.filter(({ error }) => error !== undefined);
  return naming(
    'no eBPF program',
    refused.map((hook) => ({ name: hook.interface })),
  );
}

export const CHECKS: readonly Check[] = [
  { check: 'isolated', severity: 'failing', fault: unlessRestarting(isolation) },
  { check: 'backend', severity: 'failing', fault: missingBackend },
  {
    check: 'kernel',
    severity: 'failing',
    fault: ({ dataplane: { updateError } }) => updateError && `cannot update the kernel: ${updateError}`,
  },
  {
    check: 'restarting',
    severity: 'degraded',
    fault: ({ isRestarting }) =>
      isRestarting ? 'forwarding on the routes from before the restart' : undefined,
  },
  {
    check: 'links',
    severity: 'degraded',
    fault: unlessRestarting(({ links }) =>
      naming(
        'no adjacency',
        links.filter(({ up }) => !up),
      ),
    ),
  },
  {
    check: 'sessions',
    severity: 'degraded',
    fault: unlessRestarting(({ peers }) =>
      naming(
        'not established',
        peers.filter(({ state }) => state !== 'established'),
      ),
    ),
  },
  { check: 'bfd', severity: 'degraded', fault: ({ bfdFault }) => bfdFault && `BFD has stopped: ${bfdFault}` },
  { check: 'entries', severity: 'degraded', fault: refusedEntries },
  { check: 'programs', severity: 'degraded', fault: detachedPrograms },
  {
    check: 'policies',
    severity: 'degraded',
    fault: unlessRestarting(({ policies }) =>
      naming(
        'not active',
        policies.filter(({ state }) => state !== 'active'),
      ),
    ),
  },
];

export function healthOf(vitals: Vitals): Health {
  const reasons = CHECKS.flatMap(({ fault, ...check }) => {
    const message = fault(vitals);
    return message === undefined ? [] : { ...check, message };
  });
  // The checks come in the order of their severity.
  return { status: reasons[0]?.severity ?? 'ok', reasons };
}

export function outOfService(phase: 'starting' | 'stopping'): Health {
  return {
    status: 'failing',
    reasons: [{ check: phase, severity: 'failing', message: `the agent is ${phase}` }],
  };
}
