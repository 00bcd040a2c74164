/** Sets the FIB's decision against the kernel's, which is the one that packets meet. */
import { prefixContains, splitPrefix } from '../../base/ip.js';
import type { Inspection, KernelRouteView } from '../../dataplane/inspection.js';
import type { Decision } from './decision.js';
import type { Match } from './matches.js';
import type { Target } from './target.js';

export type Outcome =
  'forwarded' | 'encapsulated' | 'processed' | 'delivered' | 'dropped' | 'unrouted' | 'link-only';

/**
 * `host`: sr6 leaves the address to the host. `overridden`: a route that is not ours wins. `missing`: the kernel
 * lacks our entry. `stale`: it has one of ours that the FIB does not, or other next hops.
 */
export type Agreement = 'agrees' | 'host' | 'overridden' | 'missing' | 'stale';

export interface Explanation extends Decision, Target {
  readonly outcome: Outcome;
  readonly kernel: Inspection & { readonly agreement: Agreement };
  /** Of `shiftedTo`, if this router routes that, or of a policy's first segment that the kernel sends astray. */
  readonly next?: Explanation;
}

const OUTCOMES = {
  forward: 'forwarded',
  encapsulate: 'encapsulated',
  process: 'processed',
  drop: 'dropped',
  none: 'unrouted',
} as const;

/** No router forwards these by its unicast routes (RFC 4291 §2.5, RFC 3927 §2.7, RFC 1812 §5.3.7). */
const LINK_ONLY = [
  'fe80::/10',
  'ff00::/8',
  '::/128',
  '169.254.0.0/16',
  '224.0.0.0/4',
  '0.0.0.0/32',
  '255.255.255.255/32',
];

const lengthOf = ({ prefix }: { prefix: string }): number => splitPrefix(prefix).length;

function isOwnAddress({ type }: Inspection['route']): boolean {
  return type === 'local' || type === 'anycast' || type === 'broadcast';
}

/** The kernel forwards nothing by an IPv6 route to the loopback device. */
export function isRejecting(route: Inspection['route']): boolean {
  return route.type === 'unicast' && route.prefix.includes(':') && route.nextHops[0]?.interface === 'lo';
}

function hasNextHopsOf(match: Match, route: KernelRouteView): boolean {
  const textOf = ({ nextHops }: Pick<KernelRouteView, 'nextHops'>): string =>
    nextHops
      .map((hop) => `${hop.gateway ?? ''}%${hop.interface}`)
      .sort()
      .join();
  return !('nextHops' in match) || textOf(match) === textOf(route);
}

function agreementOf({ match, passedOver }: Decision, { route, heldBy, inEbpfMaps }: Inspection): Agreement {
  if (inEbpfMaps === false) return 'missing';
  if (isOwnAddress(route))
    return match?.kind === 'own-sid' && inEbpfMaps === undefined ? 'overridden' : 'host';
  const isAnnounced = passedOver.some(({ kind }) => kind === 'own-prefix');
  if (!('prefix' in route)) {
    if (route.type === 'none') return match ? 'missing' : 'agrees';
    if (route.type === 'blackhole' && match?.action === 'drop' && !heldBy) return 'agrees';
    return !match || isAnnounced ? 'host' : 'overridden';
  }
  if (match && route.table === 'main' && lengthOf(route) < lengthOf(match)) return 'missing';
  if (route.protocol !== 'sr6')
    return !match || (isAnnounced && lengthOf(route) > lengthOf(match)) ? 'host' : 'overridden';
  if (route.prefix !== match?.prefix) return 'stale';
  if (isRejecting(route)) return match.action === 'drop' && !heldBy ? 'agrees' : 'stale';
  return hasNextHopsOf(match, route) && (match.action !== 'drop' || heldBy) ? 'agrees' : 'stale';
}

function outcomeOf({ match }: Decision, { route, inEbpfMaps }: Inspection, agreement: Agreement): Outcome {
  // The fast path takes a SID before any route is looked at.
  if (match?.kind === 'own-sid' && inEbpfMaps) return 'processed';
  if (agreement === 'agrees') return OUTCOMES[match?.action ?? 'none'];
  if (isOwnAddress(route)) return 'delivered';
  if (!('prefix' in route)) return route.type === 'none' ? 'unrouted' : 'dropped';
  return isRejecting(route) || (inEbpfMaps === false && route.protocol === 'sr6') ? 'dropped' : 'forwarded';
}

export function explanationOf(decision: Decision, inspection: Inspection): Explanation {
  if (
    !isOwnAddress(inspection.route) &&
    LINK_ONLY.some((prefix) => prefixContains(prefix, decision.address))
  ) {
    const kernel = { route: inspection.route, agreement: 'host' } as const;
    return { outcome: 'link-only', ...decision, match: undefined, passedOver: [], kernel };
  }
  const agreement = agreementOf(decision, inspection);
  return {
    outcome: outcomeOf(decision, inspection, agreement),
    ...decision,
    kernel: { agreement, ...inspection },
  };
}
