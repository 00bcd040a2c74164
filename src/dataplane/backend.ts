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
  /** Where the fast path attaches. Absent: as before. */
  readonly ebpf?: EbpfConfig;
  readonly labels?: readonly LocalLabel[];
  readonly edge?: EdgeConfig;
  /** The prefixes that we announce. Locally sent packets prefer a source in one, which the far end can answer. */
  readonly prefixes?: readonly Prefix[];
}

export type BackendName = 'kernel' | 'ebpf';

/**
 * A route that leads packets to a back end. An entry works only once its routes are in the kernel, so a refused route fails its owner.
 */
export interface BackendRoute {
  readonly prefix: Prefix;
  readonly owner: { readonly sid: Address } | { readonly policy: string };
  readonly interfaceIndex: number;
  /** To be locked, since only then does IPv6 forwarding heed it. */
  readonly mtu?: number;
  /** The preferred source of locally sent packets. */
  readonly source?: Address;
  readonly seg6?: LocalAction;
  /** Only on a route that is no entry itself, but the way from one to its neighbour. */
  readonly gateway?: Address;
  /** In place of `gateway`, the ways to several neighbours. */
  readonly paths?: readonly WeightedPath[];
  /** Who holds the entry, in the order in which a packet meets them. By default, the route's own back end. */
  readonly holders?: readonly BackendName[];
}

export function kindOf({ owner }: BackendRoute): 'sid' | 'policy' {
  return 'sid' in owner ? 'sid' : 'policy';
}

/** The way through the kernel's forwarding to one adjacency. */
export interface MarkedAdjacency {
  readonly mark: number;
  /** Undefined while the link is down. */
  readonly interfaceIndex: number | undefined;
  readonly families: readonly IpFamily[];
}

/** What is needed to route steered and cross-connected packets over their real interfaces, for a firewall's sake. */
export interface FirewallRouting {
  /** For those routes. Each takes a packet to the device `interfaceIndex`. */
  readonly programs: Readonly<Record<'steered' | 'adjacency', BpfProgram>>;
  readonly interfaceIndex: number;
  readonly adjacencies: readonly MarkedAdjacency[];
}

export interface BackendResult {
  /** Every SID of the intent. */
  readonly sids: ReadonlyMap<Address, InstallState>;
  /** Every label of the intent. */
  readonly labels: ReadonlyMap<number, InstallState>;
  /** Every encapsulation of the intent, by its policy's name. */
  readonly policies: ReadonlyMap<string, InstallState>;
  /** All that the back end needs now. If a SID and a policy have the same prefix, the RIB chooses. Earlier ones not listed are to go. */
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
  /** By policy, then by id: every list that the policy has had. */
  readonly lists: Map<string, Map<string, Counter>>;
  /** Packets, by the name of the reason. */
  readonly drops: Map<string, number>;
}

export interface FirewallView {
  readonly mode: 'obey' | 'bypass';
  /** The families in which the fast path goes past netfilter on every link. */
  readonly shortCut: readonly IpFamily[];
  /** Why not in the others. */
  readonly reasons: readonly string[];
}

export interface BackendView {
  readonly name: string;
  /** Where the programs run. One that could not be attached has an `error`, and a second best a `fallback`. */
  readonly hooks: readonly {
    readonly interface: string;
    readonly hook: string;
    readonly error?: string;
    readonly fallback?: string;
  }[];
  /** What about this host makes it drop packets, each with its remedy. */
  readonly warnings: readonly string[];
  /** Only eBPF has a short cut. */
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
   * Makes the back end match the intent. Call it again whenever the intent or the host's interfaces change;
   * it is cheap when nothing has. An entry that cannot be installed is reported in the result.
   */
  reconcile(desired: DesiredState, interfaces: Interfaces): Promise<BackendResult>;
  /** The listener runs when the host has changed in a way that calls for another `reconcile`. */
  onChange?(listener: () => void): void;
  /** Forgets what others have removed or altered. True if there was any: the next `reconcile` restores it. */
  audit?(scope: AuditScope): Promise<boolean>;
  /** Whether the eBPF maps, as read from the kernel, have the entry as it was written. */
  isInMaps?(entry: BackendRoute): boolean;
  /** Without what the kernel counts on seg6local routes. */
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

/** The exit, or why this host does not have it. */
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

/** An exit that has just gone from the host leaves its share to the others. Throws if all have. */
export function resolveExits(exits: readonly Exit[], interfaces: Interfaces): ResolvedExit[] {
  if (exits.length > MAX_EXITS) throw new Error(`it has ${exits.length} exits, and the most is ${MAX_EXITS}`);
  const outcomes = exits.map((exit) => resolve(exit, interfaces));
  const resolved = outcomes.filter((outcome) => typeof outcome !== 'string');
  const faults = outcomes.filter((outcome) => typeof outcome === 'string');
  if (resolved.length === 0 && faults.length > 0) throw new Error(faults.join('; '));
  return resolved;
}

/** Where a back end has to compare what it believes with the kernel. */
export interface AuditScope {
  /** The interfaces whose programs may be gone. */
  readonly links: ReadonlySet<number>;
  /** Whether an MPLS route may have been altered. */
  readonly labels: boolean;
}
