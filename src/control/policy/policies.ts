import { isSameData } from '../../base/equal.js';
import { familyOf, type Address } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import type { Settings } from '../../base/settings.js';
import type { Config, PolicyConfig } from '../../config/config.js';
import type { Encapsulation, Forwarding } from '../../model/fib.js';
import type { RibTable } from '../rib/rib.js';
import type { Link } from '../topology/model.js';
import type { Topology } from '../topology/topology.js';
import { evaluatePath, familiesOf, invalidPath, isValid, type PathOutcome } from './candidates.js';
import { isAffected } from './constraints.js';
import { Headend } from './headend.js';

export interface PoliciesOptions {
  readonly settings: Settings<Pick<Config, 'router' | 'policies'>>;
  readonly topology: Topology;
  readonly routes: Pick<RibTable, 'nextHopsOf'>;
  readonly forwarding: Forwarding;
  readonly log: Log;
}

export interface PolicyOutcome {
  readonly config: PolicyConfig;
  readonly paths: readonly PathOutcome[];
  readonly encapsulations: readonly Encapsulation[];
}

export function listId(path: number, list: number): string {
  return `${path + 1}.${list + 1}`;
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
  if (!lists) return policy.fallback === 'drop' ? [{ policy: name, steer, source, reduced, lists: [] }] : [];
  const encapsulations = familiesOf(policy).map((family) => ({
    policy: name,
    steer: steer.filter((prefix) => familyOf(prefix) === family),
    source,
    reduced,
    lists: lists.flatMap((list, index) => {
      const segments = 'resolved' in list && list.resolved.find((one) => one.family === family)?.addresses;
      return segments ? { id: listId(active, index), segments, weight: list.weight } : [];
    }),
  }));
  const [first, second] = encapsulations;
  return first && isSameData(first.lists, second?.lists) ? [{ ...first, steer }] : encapsulations;
}

/** This router's SR policies (RFC 9256). */
export class Policies {
  encapsulations: readonly Encapsulation[] = [];
  /** How often paths were computed, which resolving explicit ones is not. */
  computations = 0;
  outcomes: readonly PolicyOutcome[] = [];

  constructor(private readonly options: PoliciesOptions) {}

  get computesPaths(): boolean {
    return this.options.settings.current.policies.some(({ paths }) =>
      paths.some((path) => !('lists' in path)),
    );
  }

  /** Whether a link's new TE attributes could change a computed path. */
  dependOn(before: Link, after: Link): boolean {
    return this.options.settings.current.policies.some(({ paths }) =>
      paths.some((path) => !('lists' in path) && isAffected(path, before, after)),
    );
  }

  /** Tells whether the encapsulations changed. */
  evaluate(source: Address | undefined): boolean {
    const before = new Map(this.outcomes.map(({ config, encapsulations }) => [config.name, encapsulations]));
    const headend = this.headend();
    if (this.computesPaths) this.computations++;
    this.outcomes = this.options.settings.current.policies.map((config) => {
      const paths = config.paths.map((path) => {
        if (!headend) return invalidPath(path, 'this router is not in the topology yet');
        return source === undefined ? invalidPath(path, NO_SOURCE) : evaluatePath(path, config, headend);
      });
      return { config, paths, encapsulations: encapsulationsOf(config, paths, source ?? '::') };
    });
    for (const outcome of this.outcomes) {
      const earlier = before.get(outcome.config.name) ?? [];
      if (!isSameData(outcome.encapsulations, earlier)) this.logChange(outcome);
    }
    const encapsulations = this.outcomes.flatMap((outcome) => outcome.encapsulations);
    if (isSameData(this.encapsulations, encapsulations)) return false;
    this.encapsulations = encapsulations;
    return true;
  }

  /** Undefined until this router is in the topology. */
  headend(): Headend | undefined {
    const { settings, topology, routes, forwarding } = this.options;
    const node = topology.node(settings.current.router);
    const hasRoute = (locator: string): boolean => routes.nextHopsOf(locator).length > 0;
    // A host without SRv6 forwarding has no depth to exceed: its dataplane fails the policy, and says why.
    const encapsDepth = forwarding.supports({ name: 'End', flavors: [] })
      ? forwarding.depths.encaps
      : Infinity;
    return node && new Headend({ topology, node, encapsDepth, hasRoute });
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
