import type { Address, IpFamily, Prefix } from '../base/ip.js';
import type { Behavior, SidStructure } from './behavior.js';

export interface NextHop {
  readonly interface: string;
  /** IPv6 for IPv6 routes; of either family for IPv4 routes (RFC 8950). */
  readonly gateway: Address;
  /** Its share of the flows, against the other next hops' weights. By default, 1. */
  readonly weight?: number;
  /** The SIDs to push, in the order in which they are visited. */
  readonly segments?: readonly Address[];
  /** Takes over when this one and all its equals have failed. */
  readonly backup?: NextHop;
}

export type TableName = string;

/** The kernel's main table, which is the only one that the dataplane programs. */
export const MAIN_TABLE: TableName = 'main';

/**
 * The routes that always share their next hops, such as those of the same originators. The object lives as
 * long as it has routes, so a path change rewrites the group and leaves its routes alone.
 */
export interface RouteGroup {
  readonly family: IpFamily;
  /** Empty while no originator is reachable: the group's routes are then not installed. */
  readonly nextHops: readonly NextHop[];
  readonly prefixes: Iterable<Prefix>;
}

/** A neighbour to which a SID or a label sends, whatever the routes say. */
export interface Exit extends NextHop {
  /** The port of the bundle `interface` on which the packet must leave. */
  readonly member?: string;
}

/** The most exits of one SID or label. */
export const MAX_EXITS = 16;

export interface LocalSid {
  readonly sid: Address;
  readonly behavior: Behavior;
  readonly algorithm: number;
  readonly structure: SidStructure;
  /** The table in which it looks up the next destination. By default, the main table. */
  readonly table?: TableName;
  /** Where End.X sends the packet. */
  readonly nextHop?: Exit;
  /** In place of `nextHop`, for a peering SID, which may have several. With none, it falls back to routing. */
  readonly exits?: readonly Exit[];
}

/** An SR-MPLS peering SID: the label is popped, and the rest is sent on (RFC 9086 §3). */
export interface LocalLabel {
  readonly label: number;
  /** With none, an IP payload falls back to routing. */
  readonly exits: readonly Exit[];
}

/** The addresses that are this SID: with NEXT-CSID, any argument may follow it (RFC 9800 §4.1). */
export function prefixOfSid({ sid, structure }: LocalSid): Prefix {
  return `${sid}/${128 - structure.argument}`;
}

/** The neighbours that a cross-connect sends to. Any other SID has none. */
export function exitsOf({ exits, nextHop }: LocalSid): readonly Exit[] {
  return exits ?? (nextHop ? [nextHop] : []);
}

export interface SegmentList {
  /** Its position in its policy, as the views show it: `2.1` is the first list of the second path. */
  readonly id: string;
  /**
   * Names the list within its policy wherever it moves. Its counters are kept under this key, also while it is not
   * in use. By default, `id`.
   */
  readonly key?: string;
  /** In the order in which they are visited. */
  readonly segments: readonly Address[];
  /** Its share of the flows, against the other lists' weights. */
  readonly weight: number;
}

/** What a policy does with its traffic. It has one of these for each family if they end on different SIDs. */
export interface Encapsulation {
  readonly policy: string;
  readonly steer: readonly Prefix[];
  readonly source: Address;
  /** Empty: the policy has no valid path, and drops its traffic (RFC 9256 §8.2). */
  readonly lists: readonly SegmentList[];
  /** H.Encaps.Red: the SRH leaves the first segment out, and one segment needs no SRH (RFC 8986 §5.2). */
  readonly reduced: boolean;
}

export interface Routes {
  get(prefix: Prefix): RouteGroup | undefined;
  keys(): Iterable<Prefix>;
}

/** A route that leads into this router's own dataplane, and not to a next hop. */
export type LocalRoute =
  /** It has no `exits` while it is not to be installed. */
  | { readonly kind: 'sid'; readonly sid: Address; readonly exits: readonly NextHop[] | undefined }
  | { readonly kind: 'policy'; readonly policy: string; readonly lists: readonly SegmentList[] }
  | { readonly kind: 'discard' };

/** Asks for next hops, and hears when an answer may have changed. */
export interface NextHopTracker {
  /**
   * Those of the longest route or SID of ours that covers the prefix. A steered prefix that has none resolves through
   * its policy's segments, which its next hops then carry.
   */
  resolve(prefix: Prefix): readonly NextHop[];
  /** Forgets the questions so far. */
  reset(): void;
}

export interface FibTable {
  readonly routes: Routes;
  readonly groups: ReadonlySet<RouteGroup>;
  /**
   * For each prefix, best first, and all ahead of its entry in `routes`. The dataplane uses the first that it can
   * install. A change makes a new map.
   */
  readonly localRoutes: ReadonlyMap<Prefix, readonly LocalRoute[]>;
  track(onChange: () => void): NextHopTracker;
}

/** What this host should forward. */
export interface Fib {
  readonly tables: ReadonlyMap<TableName, FibTable>;
  /** Our own locators. */
  readonly locators: readonly Prefix[];
  readonly sids: readonly LocalSid[];
  readonly labels: readonly LocalLabel[];
  readonly encapsulations: readonly Encapsulation[];
  /** The interfaces of the configured links, on which SRv6 packets arrive. */
  readonly interfaces: readonly string[];
}

export function mainTableOf({ tables }: Fib): FibTable {
  const table = tables.get(MAIN_TABLE);
  if (!table) throw new RangeError('the FIB has no main table');
  return table;
}

/** The routes and groups that were added, changed or removed. */
export interface TableChanges {
  readonly routes: readonly Prefix[];
  readonly groups: ReadonlySet<RouteGroup>;
}

/** Of the tables that changed. The FIB's lists are short, and are compared whole. */
export type FibChanges = ReadonlyMap<TableName, TableChanges>;

export type InstallState =
  /** `presumed`: a restart counts on the earlier agent's entry, and has not written its own. */
  | { readonly state: 'installed'; readonly presumed?: true }
  | { readonly state: 'failed'; readonly reason: string };

/** This host's maximum SID depths (RFC 9352 §4). */
export interface SidDepths {
  readonly segmentsLeft: number;
  readonly endPop: number;
  readonly encaps: number;
  readonly endDecap: number;
}

/** The dataplane, as the core sees it. */
export interface Forwarding {
  /** The kernel still held an earlier agent's entries at start. They stay as they are until the first `apply`. */
  readonly adopted: boolean;
  readonly depths: SidDepths;
  supports(behavior: Behavior): boolean;
  /** Returns at once. `fib` is a live view: a later read sees later changes, whose notice is yet to come. */
  apply(fib: Fib, changes: FibChanges): void;
  /** Undefined until this SID, with this behaviour, has been tried. */
  sidState(sid: LocalSid): InstallState | undefined;
  /** Undefined until this label has been tried. */
  labelState(label: number): InstallState | undefined;
  /** The listener runs whenever an answer of `sidState` or `labelState` may have changed. */
  onSidStateChange(listener: () => void): void;
}

export function isPresumed(state: InstallState | undefined): boolean {
  return state?.state === 'installed' && state.presumed === true;
}
