import { isSameData } from '../../base/equal.js';
import { familyOf, type Address } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import type { NodeIdentity } from '../../model/adjacency.js';
import type { Encapsulation, Forwarding } from '../../model/fib.js';
import type { RibTable } from '../rib/rib.js';
import type { Link, TopologyNode } from '../topology/model.js';
import type { Topology } from '../topology/topology.js';
import { evaluatePath, familiesOf, invalidPath, isValid, type EvaluatedPath } from './candidates.js';
import { isAffected } from './constraints.js';
import { Headend, headendAt, type GraphSource } from './headend.js';
import type { PolicyStore, StoredPolicy } from './store.js';

export interface PoliciesOptions {
  readonly self: NodeIdentity;
  readonly store: Pick<PolicyStore, 'policies'>;
  readonly topology: Topology;
  readonly graphOf: GraphSource;
  readonly routes: Pick<RibTable, 'nextHopsOf'>;
  readonly forwarding: Forwarding;
  readonly log: Log;
}

export interface EvaluatedPolicy {
  readonly policy: StoredPolicy;
  /** In the order of the policy's paths. */
  readonly paths: readonly EvaluatedPath[];
  readonly encapsulations: readonly Encapsulation[];
}

/** A list's position, as the views show it. */
export function listId(path: number, list: number): string {
  return `${path + 1}.${list + 1}`;
}

const NO_SOURCE = 'there is no source address: configure a locator or router.source-address';

/** The paths are sorted, so the first valid one is the active one (RFC 9256 §2.9). */
function encapsulationsOf(
  policy: StoredPolicy,
  paths: readonly EvaluatedPath[],
  source: Address,
): Encapsulation[] {
  const { name, steer, reduced } = policy;
  const active = paths.findIndex(isValid);
  const lists = paths[active]?.lists;
  if (!lists) return policy.fallback === 'drop' ? [{ policy: name, steer, source, reduced, lists: [] }] : [];
  const encapsulations = familiesOf(policy).map((family) => ({
    policy: name,
    steer: steer.filter((prefix) => familyOf(prefix) === family),
    source,
    reduced,
    lists: lists.flatMap((list, index) => {
      const segments = 'resolved' in list && list.resolved.find((one) => one.family === family)?.addresses;
      const key = policy.paths[active]?.listKeys[index];
      return segments ? { id: listId(active, index), key, segments, weight: list.weight } : [];
    }),
  }));
  const [first, second] = encapsulations;
  return first && isSameData(first.lists, second?.lists) ? [{ ...first, steer }] : encapsulations;
}

/** Evaluates the stored policies against the topology, and selects the active path of each. */
export class Policies {
  encapsulations: readonly Encapsulation[] = [];
  /** How often dynamic paths were computed. Resolving explicit paths does not count. */
  computations = 0;
  evaluated: readonly EvaluatedPolicy[] = [];

  constructor(private readonly options: PoliciesOptions) {}

  /** Unlike `evaluated`, this never lags behind a reload. */
  get stored(): readonly StoredPolicy[] {
    return this.options.store.policies;
  }

  get computesPaths(): boolean {
    return this.options.store.policies.some(({ paths }) =>
      paths.some(({ definition }) => !('lists' in definition)),
    );
  }

  /** Whether a link's new TE attributes could change a computed path. */
  dependOn(before: Link, after: Link): boolean {
    return this.options.store.policies.some(({ paths }) =>
      paths.some(({ definition }) => !('lists' in definition) && isAffected(definition, before, after)),
    );
  }

  /** Tells whether the encapsulations changed. */
  evaluate(source: Address | undefined): boolean {
    const before = new Map(this.evaluated.map(({ policy, encapsulations }) => [policy.name, encapsulations]));
    const headend = this.headend();
    if (this.computesPaths) this.computations++;
    this.evaluated = this.options.store.policies.map((policy) => {
      const request = { to: policy.endpoint, reduced: policy.reduced, steer: policy.steer };
      const paths = policy.paths.map(({ definition: path }) => {
        if (!headend) return invalidPath(path, 'this router is not in the topology yet');
        return source === undefined ? invalidPath(path, NO_SOURCE) : evaluatePath(path, request, headend);
      });
      return { policy, paths, encapsulations: encapsulationsOf(policy, paths, source ?? '::') };
    });
    for (const result of this.evaluated) {
      const earlier = before.get(result.policy.name) ?? [];
      if (!isSameData(result.encapsulations, earlier)) this.logChange(result);
    }
    const encapsulations = this.evaluated.flatMap((result) => result.encapsulations);
    if (isSameData(this.encapsulations, encapsulations)) return false;
    this.encapsulations = encapsulations;
    return true;
  }

  /** Undefined until this router is in the topology. */
  headend(): Headend | undefined {
    const { self, topology, graphOf, routes, forwarding } = this.options;
    const node = topology.node(self);
    const hasRoute = (locator: string): boolean => routes.nextHopsOf(locator).length > 0;
    // A host without SRv6 forwarding has no depth to exceed: its dataplane fails the policy, and says why.
    const encapsDepth = forwarding.supports({ name: 'End', flavors: [] })
      ? forwarding.depths.encaps
      : Infinity;
    return node && new Headend({ topology, node, encapsDepth, graphOf, hasRoute });
  }

  /** Another router as the headend. */
  headendAt(node: TopologyNode): Headend {
    return headendAt(this.options.topology, node, this.options.graphOf);
  }

  private logChange({ policy: { name: policy }, paths, encapsulations: [first] }: EvaluatedPolicy): void {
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
