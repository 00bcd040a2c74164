/** Every route, SID and policy that covers an address. The RIB is asked once for each prefix length. */
import { ADDRESS_BITS, familyOf, prefixOf, type Address, type Prefix } from '../../base/ip.js';
import type { Candidate } from '../../control/rib/rib.js';
import { SOURCES } from '../../control/rib/sources.js';
import type { PrefixRecord } from '../../control/topology/model.js';
import { explain } from '../../control/topology/reasons.js';
import { prefixOfSid, type InstallState, type NextHop } from '../../model/fib.js';
import type { ControlPlane } from '../views/control-plane.js';
import { policyView, type ListView, type PolicyView } from '../views/policies.js';
import { routeView, type RouteSources, type RouteView } from '../views/routes.js';
import { ownView, type SidView } from '../views/sids.js';
import { obstaclesTo, pathsTo, type EqualPaths, type Scope } from './reach.js';

export type PolicyStates = (name: string) => InstallState | undefined;

export type MatchSources = RouteSources & Pick<ControlPlane, 'ownSids' | 'peeringSids' | 'policies'>;

interface Covering {
  readonly prefix: Prefix;
  /** What it does with the packet. With `none`, a shorter prefix decides. */
  readonly action: 'forward' | 'encapsulate' | 'process' | 'drop' | 'none';
  /** Why the action is `drop` or `none`. */
  readonly reason?: string;
  /** The causes of that reason, or the advertisements of the prefix that are ignored. */
  readonly details: readonly string[];
}

export interface SidMatch extends Covering {
  readonly kind: 'own-sid';
  readonly sid: SidView;
}

export interface PolicyMatch extends Covering {
  readonly kind: 'policy';
  readonly policy: string;
  /** The active path, counted from 1, with its valid lists for the address's family. */
  readonly path?: {
    readonly number: number;
    readonly configured: readonly string[];
    readonly source?: Address;
    readonly lists: readonly (Omit<ListView, 'ipv4Segments'> & { readonly nextHops: readonly NextHop[] })[];
  };
}

export interface RouteMatch extends Covering, Pick<RouteView, 'algorithm' | 'metric' | 'nodes' | 'nextHops'> {
  readonly kind: 'locator' | 'prefix';
  readonly reasonCode?: RouteView['reasonCode'];
  readonly paths?: EqualPaths;
}

export interface OwnMatch extends Covering {
  readonly kind: 'own-locator' | 'own-prefix';
  readonly algorithm: number;
}

export type Match = SidMatch | PolicyMatch | RouteMatch | OwnMatch;

/** Longest first. */
function prefixesHolding(address: Address): Prefix[] {
  const longest = ADDRESS_BITS[familyOf(address)];
  return Array.from({ length: longest + 1 }, (_, shorter) => prefixOf(address, longest - shorter));
}

function sidMatch(
  prefix: Prefix,
  { ownSids, peeringSids, settings, topology }: MatchSources,
): SidMatch | undefined {
  const own = ownSids.list().find(({ local, fault }) => fault === undefined && prefixOfSid(local) === prefix);
  if (!own) return undefined;
  const { router } = settings.current;
  const neighbor = topology.sidsAt(own.local.sid).find(({ link }) => link)?.link?.to.label;
  const sid = { ...ownView(own, router.name ?? router.id, peeringSids), neighbor };
  const reason = own.failure && `it is not installed: ${own.failure}`;
  return { kind: 'own-sid', prefix, action: reason ? 'none' : 'process', reason, details: [], sid };
}

/** The next hops of the outer packet, which may begin with an End.X SID of ours, and is never steered again. */
function nextHopsTo(segment: Address | undefined, { rib }: MatchSources): readonly NextHop[] {
  return segment === undefined ? [] : rib.main.resolve(`${segment}/128`).filter(({ segments }) => !segments);
}

function policyMatch(
  prefix: Prefix,
  view: PolicyView,
  install: InstallState | undefined,
  sources: MatchSources,
): PolicyMatch {
  const { name, paths, source } = view;
  const position = paths.findIndex(({ state }) => state === 'active');
  const active = paths[position];
  const details = paths
    .slice(0, active ? position : undefined)
    .map(({ reason = '' }, index) => `path ${index + 1} is not valid: ${reason}`);
  const match = { kind: 'policy', prefix, policy: name, details } as const;
  const fallback = view.fallback === 'drop' ? 'drop' : 'none';
  if (!active) return { ...match, action: fallback, reason: view.reason };
  if (install?.state !== 'installed') {
    const reason = `it is not installed: ${install?.reason ?? 'the dataplane has yet to try'}`;
    return { ...match, action: fallback, reason };
  }
  const lists = active.lists
    .filter(({ reason }) => reason === undefined)
    .map(({ ipv4Segments, ...list }) => {
      const segments = (familyOf(prefix) === 'ipv4' ? ipv4Segments : undefined) ?? list.segments;
      return { ...list, segments, nextHops: nextHopsTo(segments[0], sources) };
    });
  for (const { id, reason } of active.lists) if (reason) details.push(`list ${id} is not valid: ${reason}`);
  const path = { number: position + 1, configured: active.configured, source, lists };
  return { ...match, action: 'encapsulate', path };
}

function scopeOf(
  prefix: Prefix,
  algorithm: number,
  { topology, spf, settings }: MatchSources,
): Scope | undefined {
  const root = topology.node(settings.current.router);
  const tree = spf.results.get(algorithm)?.trees[familyOf(prefix)];
  return root && tree && spf.participation.rules.has(algorithm)
    ? { topology, root, algorithm, tree }
    : undefined;
}

function routeMatch(
  prefix: Prefix,
  all: readonly PrefixRecord[],
  sources: MatchSources,
): RouteMatch | OwnMatch {
  const { state, reason, reasonCode, algorithm, metric, nodes, nextHops } = routeView(prefix, sources);
  if (state === 'local') {
    const why = "this router announces it, and leaves it to the host's own routes";
    return { kind: 'own-prefix', prefix, action: 'none', reason: why, details: [], algorithm };
  }
  const used = sources.spfRoutes.originOf(prefix)?.records ?? all;
  const details = all
    .filter((record) => !used.includes(record))
    .map(
      ({ node, fault }) =>
        `that of ${node.label} is ignored: ${explain(fault ?? 'algorithm-conflict').reason}`,
    );
  const kind = used.some((record) => record.algorithm !== undefined) ? 'locator' : 'prefix';
  const match = { kind, prefix, algorithm, metric, nodes, nextHops, details } as const;
  const scope = scopeOf(prefix, algorithm, sources);
  if (nextHops.length > 0) {
    const nearest = used.filter(
      (record) => scope && scope.tree.distanceTo(record.node.key) + record.metric === metric,
    );
    const ends = [...new Set(nearest.map(({ node }) => node))];
    return { ...match, action: 'forward', paths: scope && pathsTo(ends, scope) };
  }
  if (scope && state === 'unreachable')
    details.unshift(
      ...obstaclesTo(
        used.map(({ node }) => node),
        scope,
      ),
    );
  return { ...match, action: 'none', reason: reason ?? 'its route is about to be installed', reasonCode };
}

function ownLocatorMatch(prefix: Prefix, algorithm: number, { spf }: MatchSources): OwnMatch {
  const absence = spf.participation.absenceFrom(algorithm);
  const reason = 'an address in it that is no installed SID is dropped';
  return {
    kind: 'own-locator',
    prefix,
    action: 'drop',
    reason,
    details: absence ? [absence] : [],
    algorithm,
  };
}

/** A policy's discard route has no match of its own: it is what the policy does when it fails. */
function matchFor(
  prefix: Prefix,
  candidate: Candidate,
  sources: MatchSources,
  stateOf: PolicyStates,
): Match | undefined {
  const { policies, settings, topology } = sources;
  switch (candidate.kind) {
    case 'sid':
      return sidMatch(prefix, sources);
    case 'policy': {
      const evaluated = policies.evaluated.find(({ policy }) => policy.name === candidate.policy);
      return (
        evaluated &&
        policyMatch(prefix, policyView(evaluated, policies.headend()), stateOf(candidate.policy), sources)
      );
    }
    case 'discard': {
      const locator = settings.current.locators.find((own) => own.prefix === prefix);
      return locator && candidate.source === SOURCES.locator
        ? ownLocatorMatch(prefix, locator.algorithm, sources)
        : undefined;
    }
    case 'forward': {
      // The RIB follows a withdrawal a moment later.
      const records = topology.prefixes.recordsOf(prefix);
      return records.length > 0 ? routeMatch(prefix, records, sources) : undefined;
    }
  }
}

/** The longest prefix first, and those of one prefix in the RIB's order. */
export function* matchesOf(address: Address, sources: MatchSources, stateOf: PolicyStates): Generator<Match> {
  for (const prefix of prefixesHolding(address)) {
    const candidates = sources.rib.main.candidatesFor(prefix);
    for (const candidate of candidates) {
      const match = matchFor(prefix, candidate, sources, stateOf);
      if (match) yield match;
    }
    // An advertisement that gave no route is the reason why a shorter prefix decides.
    const isOffered = candidates.some(({ source }) => source === SOURCES.spf || source === SOURCES.locator);
    const records = isOffered ? [] : sources.topology.prefixes.recordsOf(prefix);
    if (records.length > 0) yield routeMatch(prefix, records, sources);
  }
}
