import { isSameData } from '../../base/equal.js';
import { messageOf } from '../../base/errors.js';
import type { Address, Prefix } from '../../base/ip.js';
import type { DirectTarget } from '../../linux/netlink/route.js';
import type { Fib, FibTable, InstallState, LocalSid } from '../../model/fib.js';
import { LOOPBACK_INDEX, type Interfaces } from '../../model/interface.js';
import {
  allFailed,
  kindOf,
  type BackendResult,
  type BackendRoute,
  type DesiredState,
  type FirewallRouting,
  type SidBackend,
} from '../backend.js';
import type { Failure } from '../view.js';

/** What the table needs of the kernel's routes. */
interface RouteAccess {
  /** Makes the routes to these prefixes follow `targetOf`. */
  readonly update: (prefixes: ReadonlySet<Prefix>) => Promise<void>;
  readonly refusalOf: (prefix: Prefix) => string | undefined;
}

/** A copy, since the FIB is a live view. */
export function desiredStateOf({ sids, labels, encapsulations, locators, interfaces }: Fib): DesiredState {
  return {
    sids: [...sids],
    labels: [...labels],
    encapsulations: [...encapsulations],
    locators: [...locators],
    interfaces: [...interfaces],
  };
}

type LocalRoutes = FibTable['localRoutes'];

/** Drives the SID back end, and holds the routes that outrank plain ones: of each prefix, the best that it can install. */
export class SidTable {
  firewallRouting: FirewallRouting | undefined;
  private applied: { desired: DesiredState; localRoutes: LocalRoutes } | undefined;
  private targets = new Map<Prefix, DirectTarget>();
  private backendRoutes: readonly BackendRoute[] = [];
  /** The discard routes that the back end asks for. */
  private discards: readonly Prefix[] = [];
  private sids = new Map<Address, { behavior: LocalSid['behavior']; state: InstallState }>();
  private labels = new Map<number, InstallState>();
  private policies = new Map<string, InstallState>();

  constructor(
    private readonly backend: SidBackend,
    private readonly routes: RouteAccess,
    private readonly onSidStateChange: () => void,
  ) {}

  targetOf(prefix: Prefix): DirectTarget | undefined {
    return this.targets.get(prefix);
  }

  /** The routes of the SIDs and steered prefixes that are installed. */
  entries(): BackendRoute[] {
    return this.backendRoutes.filter(({ owner, gateway, paths }) => {
      const state = 'sid' in owner ? this.sids.get(owner.sid)?.state : this.policies.get(owner.policy);
      return gateway === undefined && !paths && state?.state === 'installed';
    });
  }

  /** The routes of the steered prefixes that also need a firewall route. */
  steeredRoutes(): BackendRoute[] {
    return this.backendRoutes.filter(
      ({ prefix, owner, interfaceIndex }) =>
        'policy' in owner &&
        interfaceIndex === this.firewallRouting?.interfaceIndex &&
        this.routes.refusalOf(prefix) === undefined,
    );
  }

  sidState({ sid, behavior }: LocalSid): InstallState | undefined {
    const tried = this.sids.get(sid);
    return isSameData(tried?.behavior, behavior) ? tried?.state : undefined;
  }

  labelState(label: number): InstallState | undefined {
    return this.labels.get(label);
  }

  policyState(name: string): InstallState | undefined {
    return this.policies.get(name);
  }

  /** The routes that the kernel may have dropped with one of these links, or with a source address. */
  *affectedBy(links: ReadonlySet<number>, addressesChanged: boolean): Generator<Prefix> {
    for (const [prefix, target] of this.targets) {
      if (target.kind === 'multipath') {
        if (target.paths.some(({ via }) => via && links.has(via.interfaceIndex))) yield prefix;
        continue;
      }
      // The kernel hangs an IPv6 discard route on the loopback device.
      const { interfaceIndex, source } =
        target.kind === 'device' ? target : { interfaceIndex: LOOPBACK_INDEX };
      if (links.has(interfaceIndex) || (addressesChanged && source !== undefined)) yield prefix;
    }
  }

  /** Whether the last `update` had just these arguments. */
  isCurrent(desired: DesiredState, localRoutes: LocalRoutes): boolean {
    return localRoutes === this.applied?.localRoutes && isSameData(desired, this.applied.desired);
  }

  /**
   * A route is removed before its entry in the back end, and added after it, so that no route leads to a missing
   * entry.
   */
  async update(desired: DesiredState, localRoutes: LocalRoutes, interfaces: Interfaces): Promise<void> {
    this.applied = { desired, localRoutes };
    // On the first update no routes are known yet, and a locator's discard route would replace an earlier agent's SID
    // of the same prefix.
    if (this.backendRoutes.length > 0) {
      // A prefix that is new to this table keeps its plain route until the back end has had its try.
      const staying = new Map([...localRoutes].filter(([prefix]) => this.targets.has(prefix)));
      await this.setRoutes(staying, stillWanted(this.backendRoutes, desired));
    }
    const result = await this.backend
      .reconcile(desired, interfaces)
      .catch((error: unknown) => allFailed(desired, messageOf(error)));
    this.firewallRouting = result.firewallRouting;
    this.discards = result.discards ?? [];
    await this.setRoutes(localRoutes, result.routes);
    this.publish(desired, result);
    // If the kernel has refused a policy's route, it may still accept the discard route behind it.
    const kept = this.backendRoutes.filter(
      ({ prefix }) =>
        this.routes.refusalOf(prefix) === undefined ||
        desired.locators.includes(prefix) ||
        !(this.discards.includes(prefix) || localRoutes.get(prefix)?.some(({ kind }) => kind === 'discard')),
    );
    if (kept.length < this.backendRoutes.length) await this.setRoutes(localRoutes, kept);
  }

  *failures(): Generator<Failure> {
    for (const [entry, { state }] of this.sids) {
      if (state.state === 'failed') yield { kind: 'sid', entry, reason: state.reason };
    }
    for (const [label, state] of this.labels) {
      if (state.state === 'failed') yield { kind: 'label', entry: String(label), reason: state.reason };
    }
    for (const [entry, state] of this.policies) {
      if (state.state === 'failed') yield { kind: 'policy', entry, reason: state.reason };
    }
  }

  private async setRoutes(localRoutes: LocalRoutes, offered: readonly BackendRoute[]): Promise<void> {
    const previous = this.targets;
    const discards = [...localRoutes].flatMap(([prefix, routes]) =>
      routes.some(({ kind }) => kind === 'discard') ? prefix : [],
    );
    this.backendRoutes = bestOf(offered, localRoutes);
    this.targets = new Map([...discards, ...this.discards].map((prefix) => [prefix, { kind: 'discard' }]));
    for (const { prefix, interfaceIndex, mtu, source, gateway, paths, seg6 } of this.backendRoutes) {
      this.targets.set(
        prefix,
        paths
          ? { kind: 'multipath', interfaceIndex, paths }
          : { kind: 'device', interfaceIndex, mtu, source, gateway, seg6 },
      );
    }
    await this.routes.update(new Set([...previous.keys(), ...this.targets.keys()]));
  }

  private publish(desired: DesiredState, result: BackendResult): void {
    const states = new Map(result.sids);
    this.policies = new Map(result.policies);
    for (const { prefix, owner } of this.backendRoutes) {
      const refusal = this.routes.refusalOf(prefix);
      if (refusal === undefined) continue;
      const failed = { state: 'failed', reason: `the route to ${prefix} was refused: ${refusal}` } as const;
      if ('sid' in owner) states.set(owner.sid, failed);
      else this.policies.set(owner.policy, failed);
    }
    const previous = [this.sids, this.labels];
    this.labels = new Map(result.labels);
    this.sids = new Map();
    for (const { sid, behavior } of desired.sids) {
      const state = states.get(sid);
      if (state) this.sids.set(sid, { behavior, state });
    }
    if (!isSameData(previous, [this.sids, this.labels])) this.onSidStateChange();
  }
}

/**
 * Keeps, for each prefix, the route that the RIB ranks first. The helper route of a cross-connect has no competitor.
 */
function bestOf(routes: readonly BackendRoute[], localRoutes: LocalRoutes): BackendRoute[] {
  const best = new Map<Prefix, BackendRoute>();
  const rankOf = (route: BackendRoute): number => {
    const rank = localRoutes.get(route.prefix)?.findIndex(({ kind }) => kind === kindOf(route)) ?? -1;
    return rank < 0 ? Infinity : rank;
  };
  for (const route of routes) {
    const rival = best.get(route.prefix);
    if (!rival || rankOf(route) < rankOf(rival)) best.set(route.prefix, route);
  }
  return [...best.values()];
}

function stillWanted(routes: readonly BackendRoute[], desired: DesiredState): BackendRoute[] {
  const sids = new Set(desired.sids.map(({ sid }) => sid));
  const steered = new Set(desired.encapsulations.flatMap(({ steer }) => steer));
  return routes.filter(({ prefix, owner }) => ('sid' in owner ? sids.has(owner.sid) : steered.has(prefix)));
}
