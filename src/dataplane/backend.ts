/** The contract between the reconciler and the back ends that forward SIDs, labels and policies. */
import { messageOf } from '../base/errors.js';
import type { Address, IpFamily, Prefix } from '../base/ip.js';
import type { EbpfConfig, EdgeConfig } from '../config/config.js';
import type { BpfProgram } from '../linux/bpf/object.js';
import type { WeightedPath } from '../linux/netlink/route.js';
import type { LocalAction } from '../linux/netlink/seg6.js';
import type { Behavior } from '../model/behavior.js';
import {
  MAX_EXITS,
  type Exit,
  type Fib,
  type InstallState,
  type LocalLabel,
  type SidDepths,
} from '../model/fib.js';
import type { Interfaces } from '../model/interface.js';

/** The part of the FIB that a back end forwards. */
export interface DesiredState extends Pick<Fib, 'sids' | 'encapsulations' | 'locators' | 'interfaces'> {
  /** Where the fast path attaches. If it is absent, the last value still applies. */
  readonly ebpf?: EbpfConfig;
  readonly labels?: readonly LocalLabel[];
  readonly edge?: EdgeConfig;
  /** The prefixes that we announce. Locally sent packets prefer a source in one, which the far end can answer. */
  readonly prefixes?: readonly Prefix[];
}

export type BackendName = 'kernel' | 'ebpf';

/**
 * A route that leads packets to a back end. A SID or policy works only once its routes are in the kernel, so it fails
 * if one is refused.
 */
export interface BackendRoute {
  readonly prefix: Prefix;
  readonly owner: { readonly sid: Address } | { readonly policy: string };
  readonly interfaceIndex: number;
  /** It is written as a locked MTU, since IPv6 forwarding ignores any other. */
  readonly mtu?: number;
  /** The preferred source of locally sent packets. */
  readonly source?: Address;
  readonly seg6?: LocalAction;
  /** Set only on the helper route from a cross-connect's alias to its neighbour. */
  readonly gateway?: Address;
  /** In place of `gateway`, if the cross-connect has several neighbours. */
  readonly paths?: readonly WeightedPath[];
  /** The back ends that have the entry, in the order in which a packet reaches them. By default, the route's own. */
  readonly holders?: readonly BackendName[];
}

export function kindOf({ owner }: BackendRoute): 'sid' | 'policy' {
  return 'sid' in owner ? 'sid' : 'policy';
}

/** A firewall mark that makes the kernel forward a packet to one adjacency. */
export interface MarkedAdjacency {
  readonly mark: number;
  /** Undefined while the link is down. */
  readonly interfaceIndex: number | undefined;
  readonly families: readonly IpFamily[];
}

/**
 * What the reconciler needs to route steered and cross-connected packets over their real interfaces, so that a
 * firewall sees those.
 */
export interface FirewallRouting {
  /** The lwt_xmit programs for those routes. Each redirects a packet to the device `interfaceIndex`. */
  readonly programs: Readonly<Record<'steered' | 'adjacency', BpfProgram>>;
  readonly interfaceIndex: number;
  readonly adjacencies: readonly MarkedAdjacency[];
}

export interface BackendResult {
  /** The state of every desired SID. */
  readonly sids: ReadonlyMap<Address, InstallState>;
  /** The state of every desired label. */
  readonly labels: ReadonlyMap<number, InstallState>;
  /** The state of every desired encapsulation, by its policy's name. */
  readonly policies: ReadonlyMap<string, InstallState>;
  /**
   * All the routes that the back end needs now; any earlier ones are removed. If a SID and a policy have the same
   * prefix, the RIB chooses.
   */
  readonly routes: readonly BackendRoute[];
  /** Prefixes that need a discard route. */
  readonly discards?: readonly Prefix[];
  /** Present once something filters this host's packets. */
  readonly firewallRouting?: FirewallRouting;
}

export interface Counter {
  readonly packets: number;
  readonly bytes: number;
}

export const NO_COUNT: Counter = { packets: 0, bytes: 0 };

export function addCounts(a: Counter, b: Counter): Counter {
  return { packets: a.packets + b.packets, bytes: a.bytes + b.bytes };
}

export interface Counters {
  readonly sids: Map<Address, Counter>;
  /** Only eBPF counts these. */
  readonly labels: Map<number, Counter>;
  /** The sum of each policy's lists. */
  readonly policies: Map<string, Counter>;
  /** By policy, then by key: every list that the policy has had. */
  readonly lists: Map<string, Map<string, Counter>>;
  /** Packets, by the name of the reason. */
  readonly drops: Map<string, number>;
}

export interface FirewallView {
  readonly mode: 'obey' | 'bypass';
  /** The families in which the fast path bypasses netfilter on every link. */
  readonly shortCut: readonly IpFamily[];
  /** Why it does not bypass netfilter in the other families. */
  readonly reasons: readonly string[];
}

export interface BackendView {
  readonly name: string;
  /**
   * Where the programs run. A hook has an `error` if attaching failed, and a `fallback` if it is not the preferred
   * one.
   */
  readonly hooks: readonly {
    readonly interface: string;
    readonly hook: string;
    readonly error?: string;
    readonly fallback?: string;
  }[];
  /** The host's settings that cause packet loss, each with its remedy. */
  readonly warnings: readonly string[];
  /** Present only with eBPF, which alone can bypass netfilter. */
  readonly firewall?: FirewallView;
}

export function allFailed(
  { sids, labels = [], encapsulations }: DesiredState,
  reason: string,
): BackendResult {
  const failed = { state: 'failed', reason } as const;
  return {
    sids: new Map(sids.map(({ sid }) => [sid, failed])),
    labels: new Map(labels.map(({ label }) => [label, failed])),
    policies: new Map(encapsulations.map(({ policy }) => [policy, failed])),
    routes: [],
  };
}

export interface CloseOptions {
  /** Leaves all that is in the kernel there, for the next agent to adopt. */
  readonly keepForwarding?: boolean;
}

/** Something that forwards SIDs and encapsulations, driven by the reconciler. Calls must not overlap. */
export interface SidBackend {
  readonly depths: SidDepths;
  supports(behavior: Behavior): boolean;
  /**
   * Makes the back end match the desired state. Call it again whenever that or the host's interfaces change; it is
   * cheap when nothing has. An entry that cannot be installed is reported in the result.
   */
  reconcile(desired: DesiredState, interfaces: Interfaces): Promise<BackendResult>;
  /** The listener runs when the host has changed in a way that calls for another `reconcile`. */
  onChange?(listener: () => void): void;
  /**
   * Looks for entries that other processes have removed or altered. If it returns true, the next `reconcile` restores
   * them.
   */
  audit?(scope: AuditScope): Promise<boolean>;
  /** Whether the eBPF maps, as read from the kernel, have the entry as it was written. */
  isInMaps?(entry: BackendRoute): boolean;
  /** The counters of seg6local routes are not included. */
  counters(): Counters;
  view(): BackendView;
  /** Removes all that the back end made. The kernel removes the routes to its device with it. */
  close(options?: CloseOptions): Promise<void>;
}

export function attempt(install: () => void): InstallState {
  try {
    install();
    return { state: 'installed' };
  } catch (error) {
    return { state: 'failed', reason: messageOf(error) };
  }
}

/** An exit, by the indexes of its interfaces. */
export interface ResolvedExit {
  readonly interfaceIndex: number;
  readonly memberIndex?: number;
  readonly gateway: Address;
  readonly weight: number;
}

/** Returns the resolved exit, or the reason why this host does not have it. */
function resolve(
  { interface: name, member, gateway, weight = 1 }: Exit,
  interfaces: Interfaces,
): ResolvedExit | string {
  if (!Number.isInteger(weight) || weight < 1) throw new Error(`an exit has the weight ${weight}`);
  const link = interfaces.get(name);
  if (!link) return `there is no interface ${name}`;
  const exit = { interfaceIndex: link.index, gateway, weight };
  if (member === undefined) return exit;
  const port = link.members?.find((candidate) => candidate.name === member);
  return port ? { ...exit, memberIndex: port.index } : `${member} is no member of ${name}`;
}

/** An exit whose interface has just gone is left out, and the others share its traffic. Throws if none is left. */
export function resolveExits(exits: readonly Exit[], interfaces: Interfaces): ResolvedExit[] {
  if (exits.length > MAX_EXITS) throw new Error(`it has ${exits.length} exits, and the most is ${MAX_EXITS}`);
  const outcomes = exits.map((exit) => resolve(exit, interfaces));
  const resolved = outcomes.filter((outcome) => typeof outcome !== 'string');
  const faults = outcomes.filter((outcome) => typeof outcome === 'string');
  if (resolved.length === 0 && faults.length > 0) throw new Error(faults.join('; '));
  return resolved;
}

/** What a back end has to check against the kernel. */
export interface AuditScope {
  /** The interfaces whose programs may be gone. */
  readonly links: ReadonlySet<number>;
  /** Whether an MPLS route may have been altered. */
  readonly labels: boolean;
}
