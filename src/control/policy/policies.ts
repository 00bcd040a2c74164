import { familyOf, type Address } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import type { Config, PathConfig, PolicyConfig } from '../../config/config.js';
import {
  listId,
  pathView,
  policyView,
  type PathView,
  type PolicyOutcome,
  type PolicySummary,
  type PolicyView,
} from '../../management/views/policies.js';
import type { Encapsulation, Forwarding } from '../../model/fib.js';
import type { RouteTable } from '../spf/routes.js';
import type { Link } from '../topology/model.js';
import type { Topology } from '../topology/topology.js';
import {
  evaluatePath,
  familiesOf,
  invalidPath,
  isValid,
  type PathOutcome,
  type PathRequest,
} from './candidates.js';
import { isAffected } from './constraints.js';
import { Headend, headendAt } from './headend.js';
import { InvalidPath } from './segments.js';

export interface PoliciesOptions {
  readonly config: Config;
  readonly topology: Topology;
  readonly routes: RouteTable;
  readonly forwarding: Forwarding;
  readonly log: Log;
}

/** A question for `sr6 path`. */
export interface PathQuery extends PathRequest {
  /** Another headend than this router. */
  readonly from?: string;
  readonly path: PathConfig;
}

const NO_SOURCE = 'there is no source address: configure a locator or router.source-address';

/** The first valid path carries the traffic. */
function encapsulationsOf(
  policy: PolicyConfig,
  paths: readonly PathOutcome[],
  source: Address,
): Encapsulation[] {
  const { name, steer, reduced } = policy;
  const active = paths.findIndex(isValid);
  const lists = paths[active]?.lists;
  const guard = policy.fallback === 'drop' && { fallback: policy.fallback };
  if (!lists) return guard ? [{ policy: name, steer, source, reduced, ...guard, lists: [] }] : [];
  const encapsulations = familiesOf(policy).map((family) => ({
    policy: name,
    steer: steer.filter((prefix) => familyOf(prefix) === family),
    source,
    reduced,
    ...guard,
    lists: lists.flatMap((list, index) => {
      const segments = 'resolved' in list && list.resolved.find((one) => one.family === family)?.addresses;
      return segments ? { id: listId(active, index), segments, weight: list.weight } : [];
    }),
  }));
  const [first, second] = encapsulations;
  return first && JSON.stringify(first.lists) === JSON.stringify(second?.lists)
    ? [{ ...first, steer }]
    : encapsulations;
}

/** This router's SR policies (RFC 9256). */
export class Policies {
  encapsulations: readonly Encapsulation[] = [];
  /** How often paths were computed, which resolving explicit ones is not. */
  computations = 0;
  private outcomes: readonly PolicyOutcome[] = [];

  constructor(private options: PoliciesOptions) {}

  /** Takes effect in the next `evaluate`. */
  reconfigure(config: Config): void {
    this.options = { ...this.options, config };
  }

  get computesPaths(): boolean {
    return this.options.config.policies.some(({ paths }) => paths.some((path) => !('lists' in path)));
  }

  /** Whether a link's new TE attributes could change a computed path. */
  dependOn(before: Link, after: Link): boolean {
    return this.options.config.policies.some(({ paths }) =>
      paths.some((path) => !('lists' in path) && isAffected(path, before, after)),
    );
  }

  /** Tells whether the encapsulations changed. */
  evaluate(source: Address | undefined): boolean {
    const before = new Map(this.outcomes.map(({ config, encapsulations }) => [config.name, encapsulations]));
    const headend = this.headend();
    if (this.computesPaths) this.computations++;
    this.outcomes = this.options.config.policies.map((config) => {
      const paths = config.paths.map((path) => {
        if (!headend) return invalidPath(path, 'this router is not in the topology yet');
        return source === undefined ? invalidPath(path, NO_SOURCE) : evaluatePath(path, config, headend);
      });
      return { config, paths, encapsulations: encapsulationsOf(config, paths, source ?? '::') };
    });
    for (const outcome of this.outcomes) {
      const earlier = before.get(outcome.config.name) ?? [];
      if (JSON.stringify(outcome.encapsulations) !== JSON.stringify(earlier)) this.logChange(outcome);
    }
    const encapsulations = this.outcomes.flatMap((outcome) => outcome.encapsulations);
    if (JSON.stringify(encapsulations) === JSON.stringify(this.encapsulations)) return false;
    this.encapsulations = encapsulations;
    return true;
  }

  view(): PolicyView[] {
    const headend = this.headend();
    return this.outcomes.map((outcome) => policyView(outcome, headend));
  }

  /** Unlike `view`, it traces no path. */
  summary(): PolicySummary[] {
    return this.outcomes.map(({ config, paths }) => ({
      name: config.name,
      validPaths: paths.filter(isValid).length,
    }));
  }

  viewOf(name: string): PolicyView | undefined {
    const outcome = this.outcomes.find(({ config }) => config.name === name);
    return outcome && policyView(outcome, this.headend());
  }

  /** Installs nothing. A valid answer has the state `standby`. */
  query({ from, path, ...request }: PathQuery): PathView {
    try {
      const ours = this.headend();
      if (!ours) throw new InvalidPath('this router is not in the topology yet');
      const headend = from === undefined ? ours : this.otherHeadend(ours, from);
      return pathView(evaluatePath(path, request, headend), 0, false, headend);
    } catch (error) {
      if (error instanceof InvalidPath)
        return pathView(invalidPath(path, error.message), 0, false, undefined);
      throw error;
    }
  }

  private headend(): Headend | undefined {
    const { config, topology, routes, forwarding } = this.options;
    const node = topology.node(config.router);
    const hasRoute = (locator: string): boolean => routes.nextHopsOf(locator).length > 0;
    // A host without SRv6 forwarding has no depth to exceed: its dataplane fails the policy, and says why.
    const encapsDepth = forwarding.supports({ name: 'End', flavors: [] })
      ? forwarding.depths.encaps
      : Infinity;
    return node && new Headend({ topology, node, encapsDepth, hasRoute });
  }

  private otherHeadend(ours: Headend, name: string): Headend {
    const node = ours.resolver.node(name);
    return node === ours.node ? ours : headendAt(this.options.topology, node);
  }

  private logChange({ config: { name: policy }, paths, encapsulations: [first] }: PolicyOutcome): void {
    const { log } = this.options;
    if (first?.lists.length) {
      log.info({ policy, segments: first.lists.map(({ segments }) => segments) }, 'policy has a new path');
    } else {
      const reasons = paths.flatMap(({ lists }) =>
        lists.flatMap((list) => ('reason' in list ? list.reason : [])),
      );
      log.warn({ policy, reasons }, 'policy has no valid path');
    }
  }
}
