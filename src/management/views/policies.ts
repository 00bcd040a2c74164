import type { Address, Prefix } from '../../base/ip.js';
import type { Config, PathConfig, SegmentConfig } from '../../config/config.js';
import { readPathQuestion } from '../../config/path-question.js';
import {
  evaluatePath,
  invalidPath,
  isValid,
  type EvaluatedList,
  type EvaluatedPath,
  type PathRequest,
} from '../../control/policy/candidates.js';
import { describeConstraints, metricOf, spareBandwidth } from '../../control/policy/constraints.js';
import { describeReference } from '../../control/policy/exits.js';
import type { Headend } from '../../control/policy/headend.js';
import { InvalidPath, type Policy } from '../../control/policy/model.js';
import { listId, type EvaluatedPolicy } from '../../control/policy/policies.js';
import type { Segment } from '../../control/policy/segments.js';
import { trace, type PathMetrics } from '../../control/policy/trace.js';
import type { Link } from '../../control/topology/model.js';
import { describeExit } from '../../model/peering.js';
import type { ControlPlane } from './control-plane.js';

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
  /** Likely mistakes that do not make the path invalid. */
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
  readonly fallback: Policy['fallback'];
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

/** It is computed on demand, so that a change of attributes which no path depends on costs nothing. */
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

function listView(list: EvaluatedList, id: string, headend: Headend | undefined): ListView {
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
  evaluated: EvaluatedPath,
  index: number,
  isActive: boolean,
  headend: Headend | undefined,
): PathView {
  const { definition } = evaluated;
  const lists = evaluated.lists.map((list, number) => listView(list, listId(index, number), headend));
  const valid = lists.find(({ reason }) => reason === undefined);
  const unknown =
    'lists' in definition
      ? []
      : definition.avoid.filter((name) => headend?.resolver.nodesKnownAs(name).length === 0);
  return {
    kind: 'lists' in definition ? 'explicit' : 'dynamic',
    configured: describePath(definition),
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
  { policy, paths, encapsulations }: EvaluatedPolicy,
  headend: Headend | undefined,
): PolicyView {
  const { name, steer, endpoint: to, fallback } = policy;
  const chosen = paths.findIndex(isValid);
  const views = paths
    .map((path, index) => pathView(path, index, index === chosen, headend))
    .map((view) => (view.state === 'standby' ? { ...view, reason: 'an earlier path is valid' } : view));
  const active = views[chosen];
  const consequence = fallback === 'drop' ? 'is dropped' : 'follows plain routing';
  return {
    ...{ name, steer, to: to === undefined ? undefined : describeSegment(to), fallback },
    state: active ? 'active' : 'down',
    reason: active ? undefined : `no path is valid, so the traffic ${consequence}`,
    source: active && encapsulations[0]?.source,
    segments: active?.segments ?? [],
    ipv4Segments: active?.ipv4Segments,
    paths: views,
  };
}

type PolicySources = Pick<ControlPlane, 'policies'>;

export function policiesView({ policies }: PolicySources): PolicyView[] {
  const headend = policies.headend();
  return policies.evaluated.map((evaluated) => policyView(evaluated, headend));
}

/** Unlike the view, it traces no path. */
export function policiesSummary({ policies }: PolicySources): PolicySummary[] {
  return policies.evaluated.map(({ policy, paths }) => ({
    name: policy.name,
    validPaths: paths.filter(isValid).length,
  }));
}

export interface PathQuery extends PathRequest {
  /** Another headend than this router. */
  readonly from?: string;
  readonly path: PathConfig;
}

export type PathAnswer = Omit<PathView, 'state'> & { readonly state: 'valid' | 'invalid' };

/** A valid answer has the state `standby`. */
export function queryPath({ policies }: PolicySources, { from, path, ...request }: PathQuery): PathView {
  try {
    const ours = policies.headend();
    if (!ours) throw new InvalidPath('this router is not in the topology yet');
    const node = from === undefined ? ours.node : ours.resolver.node(from);
    const headend = node === ours.node ? ours : policies.headendAt(node);
    return pathView(evaluatePath(path, request, headend), 0, false, headend);
  } catch (error) {
    if (error instanceof InvalidPath) return pathView(invalidPath(path, error.message), 0, false, undefined);
    throw error;
  }
}

/** Answers `sr6 path`. A mistake in the question is a UserError; if no path meets it, the answer gives the reason. */
export function answerPath(question: unknown, sources: PolicySources, colors: Config['colors']): PathAnswer {
  const view = queryPath(sources, readPathQuestion(question, colors));
  return { ...view, state: view.state === 'invalid' ? 'invalid' : 'valid' };
}
