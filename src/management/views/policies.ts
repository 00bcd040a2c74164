import type { Address, Prefix } from '../../base/ip.js';
import type { PathConfig, PolicyConfig, SegmentConfig } from '../../config/config.js';
import type { DecisionProcess } from '../../control/decision-process.js';
import { isValid, type ListOutcome, type PathOutcome } from '../../control/policy/candidates.js';
import { describeConstraints, metricOf, spareBandwidth } from '../../control/policy/constraints.js';
import { describeReference } from '../../control/policy/exits.js';
import type { Headend } from '../../control/policy/headend.js';
import { listId, type PolicyOutcome } from '../../control/policy/policies.js';
import { InvalidPath, type Segment } from '../../control/policy/segments.js';
import { trace, type PathMetrics } from '../../control/policy/trace.js';
import type { Link } from '../../control/topology/model.js';
import { describeExit } from '../../model/peering.js';

interface SegmentsView {
  /** The addresses that are pushed, in the order in which they are visited. Empty if it is not valid. */
  readonly segments: readonly Address[];
  /** Present when IPv4 traffic must end on another SID than IPv6 traffic. */
  readonly ipv4Segments?: readonly Address[];
}

export interface HopView extends Partial<Omit<PathMetrics, 'hops'>> {
  readonly from: string;
  readonly to: string;
  readonly interface?: string;
}

export interface ListView extends SegmentsView {
  readonly id: string;
  readonly weight: number;
  /** Why it is not valid. */
  readonly reason?: string;
  /** What each SID stands for, before compression. `neighbor` is where an End.X SID leads. */
  readonly steps: readonly {
    readonly sid: Address;
    readonly behavior?: string;
    readonly node?: string;
    readonly neighbor?: string;
  }[];
  readonly metrics?: PathMetrics;
  /** Every link that its packets may cross. */
  readonly links: readonly HopView[];
}

/** Its `segments` and `metrics` are those of its first valid list. */
export interface PathView extends SegmentsView {
  readonly kind: 'explicit' | 'dynamic';
  /** The segments, or the objective and the constraints, as they are written in the configuration. */
  readonly configured: readonly string[];
  readonly state: 'active' | 'standby' | 'invalid';
  readonly reason?: string;
  /** What may be a slip of the pen, but makes no path invalid. */
  readonly warnings: readonly string[];
  readonly metrics?: PathMetrics;
  readonly lists: readonly ListView[];
}

/** Its `segments` are those of its active path. */
export interface PolicyView extends SegmentsView {
  readonly name: string;
  readonly steer: readonly Prefix[];
  readonly to?: string;
  readonly state: 'active' | 'down';
  readonly reason?: string;
  readonly fallback: PolicyConfig['fallback'];
  readonly source?: Address;
  readonly paths: readonly PathView[];
}

export interface PolicySummary {
  readonly name: string;
  readonly validPaths: number;
}

function describeSegment(segment: SegmentConfig): string {
  if (typeof segment === 'string') return segment;
  if (!('from' in segment)) return describeReference(segment);
  return `${segment.from} to ${segment.to}${segment.interface === undefined ? '' : ` on ${segment.interface}`}`;
}

function describePath(path: PathConfig): string[] {
  if (!('lists' in path)) return describeConstraints(path);
  const [only, second] = path.lists;
  const lists =
    only && !second
      ? only.segments.map(describeSegment)
      : path.lists.map(({ segments, weight }) => `${weight} x [${segments.map(describeSegment).join(', ')}]`);
  return path.algorithm === 0 ? lists : [...lists, `algorithm: ${path.algorithm}`];
}

function hopView(link: Link): HopView {
  return {
    ...{ from: link.from.label, to: link.to.label, interface: link.name },
    ...{ igp: metricOf(link, 'igp'), te: metricOf(link, 'te'), delay: metricOf(link, 'delay') },
    ...{ loss: link.te.loss, bandwidth: spareBandwidth(link) },
  };
}

/** Worked out when asked for, so that attributes which no path depends on cost nothing when they change. */
function traceView(
  segments: readonly Segment[],
  headend: Headend | undefined,
): Pick<ListView, 'metrics' | 'links'> {
  if (!headend) return { links: [] };
  try {
    const { metrics, links } = trace(segments, headend);
    return {
      metrics,
      links: links.map(hopView),
    };
  } catch (error) {
    // The topology has changed, and the policies have yet to follow.
    if (error instanceof InvalidPath) return { links: [] };
    throw error;
  }
}

function listView(list: ListOutcome, id: string, headend: Headend | undefined): ListView {
  const [first, second] = 'resolved' in list ? list.resolved : [];
  const segments = first?.segments ?? [];
  return {
    id,
    weight: list.weight,
    reason: 'reason' in list ? list.reason : undefined,
    segments: first?.addresses ?? [],
    ipv4Segments: second?.addresses.join() === first?.addresses.join() ? undefined : second?.addresses,
    steps: segments.map(({ address, sid, nodes }) => ({
      sid: address,
      behavior: sid?.behavior?.name,
      node: nodes[0]?.label,
      neighbor: sid?.exit ? describeExit(sid.exit) : sid?.link?.to.label,
    })),
    ...(first ? traceView(segments, headend) : { links: [] }),
  };
}

export function pathView(
  outcome: PathOutcome,
  index: number,
  isActive: boolean,
  headend: Headend | undefined,
): PathView {
  const { config } = outcome;
  const lists = outcome.lists.map((list, number) => listView(list, listId(index, number), headend));
  const valid = lists.find(({ reason }) => reason === undefined);
  const unknown =
    'lists' in config ? [] : config.avoid.filter((name) => headend?.resolver.nodesKnownAs(name).length === 0);
  return {
    kind: 'lists' in config ? 'explicit' : 'dynamic',
    configured: describePath(config),
    state: !valid ? 'invalid' : isActive ? 'active' : 'standby',
    reason: valid ? undefined : [...new Set(lists.map(({ reason }) => reason))].join('; '),
    warnings: unknown.map((name) => `avoid: no node is known as ${name}`),
    segments: valid?.segments ?? [],
    ipv4Segments: valid?.ipv4Segments,
    metrics: valid?.metrics,
    lists,
  };
}

export function policyView(
  { config, paths, encapsulations }: PolicyOutcome,
  headend: Headend | undefined,
): PolicyView {
  const { name, steer, to, fallback } = config;
  const chosen = paths.findIndex(isValid);
  const views = paths
    .map((path, index) => pathView(path, index, index === chosen, headend))
    .map((view) => (view.state === 'standby' ? { ...view, reason: 'an earlier path is valid' } : view));
  const active = views[chosen];
  const fate = fallback === 'drop' ? 'is dropped' : 'follows plain routing';
  return {
    ...{ name, steer, to: to === undefined ? undefined : describeSegment(to), fallback },
    state: active ? 'active' : 'down',
    reason: active ? undefined : `no path is valid, so the traffic ${fate}`,
    source: active && encapsulations[0]?.source,
    segments: active?.segments ?? [],
    ipv4Segments: active?.ipv4Segments,
    paths: views,
  };
}

type PolicySources = Pick<DecisionProcess, 'policies'>;

export function policiesView({ policies }: PolicySources): PolicyView[] {
  const headend = policies.headend();
  return policies.outcomes.map((outcome) => policyView(outcome, headend));
}

/** Unlike the view, it traces no path. */
export function policiesSummary({ policies }: PolicySources): PolicySummary[] {
  return policies.outcomes.map(({ config, paths }) => ({
    name: config.name,
    validPaths: paths.filter(isValid).length,
  }));
}
