/** Compares the lookup in the RIB with the kernel's, which is the one that packets follow. */
import { prefixContains, splitPrefix, type Address } from '../../base/ip.js';
import type { Inspection, KernelRouteView } from '../../dataplane/inspection.js';
import type { Lookup } from './lookup.js';
import type { Match } from './matches.js';

/** The address that a question is about. */
export interface Target {
  readonly address: Address;
  /** How it was chosen, if something else was asked for. */
  readonly standsFor?: string;
}

export type Outcome =
  'forwarded' | 'encapsulated' | 'processed' | 'delivered' | 'dropped' | 'unrouted' | 'link-only';

/**
 * `host`: sr6 leaves the address to the host. `overridden`: a route that is not ours wins. `missing`: the kernel
 * lacks our entry. `stale`: it has one of ours that the FIB does not, or other next hops.
 */
export type Agreement = 'agrees' | 'host' | 'overridden' | 'missing' | 'stale';

export interface Explanation extends Lookup, Target {
  readonly outcome: Outcome;
  readonly kernel: Inspection & { readonly agreement: Agreement };
  /** The explanation of `shiftedTo` if this router routes it, or of a policy's first segment if the kernel misroutes it. */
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

function agreementOf({ match, passedOver }: Lookup, { route, heldBy, inEbpfMaps }: Inspection): Agreement {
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

function outcomeOf({ match }: Lookup, { route, inEbpfMaps }: Inspection, agreement: Agreement): Outcome {
  // The fast path takes a SID before any route is looked at.
  if (match?.kind === 'own-sid' && inEbpfMaps) return 'processed';
  if (agreement === 'agrees') return OUTCOMES[match?.action ?? 'none'];
  if (isOwnAddress(route)) return 'delivered';
  if (!('prefix' in route)) return route.type === 'none' ? 'unrouted' : 'dropped';
  return isRejecting(route) || (inEbpfMaps === false && route.protocol === 'sr6') ? 'dropped' : 'forwarded';
}

export function explanationOf(lookup: Lookup, inspection: Inspection): Explanation {
  if (!isOwnAddress(inspection.route) && LINK_ONLY.some((prefix) => prefixContains(prefix, lookup.address))) {
    const kernel = { route: inspection.route, agreement: 'host' } as const;
    return { outcome: 'link-only', ...lookup, match: undefined, passedOver: [], kernel };
  }
  const agreement = agreementOf(lookup, inspection);
  return {
    outcome: outcomeOf(lookup, inspection, agreement),
    ...lookup,
    kernel: { agreement, ...inspection },
  };
}
