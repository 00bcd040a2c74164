import type { Prefix } from '../base/ip.js';
import type { Log } from '../base/log.js';
import type { Config } from '../config/config.js';
import type { OffloadFlag } from '../linux/netlink/route.js';
import type { BackendView } from './backend.js';
import type { Feature } from './kernel/probe.js';
import type { Sources } from './reconcile/preferred-sources.js';

/** Something that is not in the kernel as it should be. It is tried again until it is, or is no longer wanted. */
export interface Failure {
  readonly kind: 'route' | 'next-hop' | 'group' | 'sid' | 'label' | 'policy';
  readonly entry: string;
  readonly reason: string;
}

export interface DataplaneView {
  readonly mode: Config['dataplane'];
  /** What forwards SIDs and policies. Its name is `none` when nothing does. */
  readonly backend: BackendView;
  /** Why there is no back end, or why `auto` runs without eBPF. */
  readonly backendError?: string;
  /** What this kernel's own SRv6 can do, whether or not the mode uses it. */
  readonly kernel: readonly Feature[];
  /** What our routes are written with: the configuration's `kernel` section. */
  readonly protocol: number;
  readonly metric: number;
  readonly nextHopObjects: boolean;
  /** The preferred source of our routes, in each family that has one. */
  readonly sources: Sources;
  /** How many of our routes, groups and next hops the kernel has. */
  readonly routes: number;
  readonly groups: number;
  readonly nextHops: number;
  readonly failures: readonly Failure[];
}

/** What is known without a walk over the routes. */
export interface FibSummary extends Pick<DataplaneView, 'routes' | 'groups' | 'nextHops' | 'sources'> {
  readonly failures: Readonly<Record<Failure['kind'], number>>;
  /** Routes that wait to be written. */
  readonly queued: number;
  /** Why the last attempt to update the kernel failed. */
  readonly updateError?: string;
}

export type DataplaneSummary = FibSummary & Pick<DataplaneView, 'backend' | 'backendError'>;

/** An installed SID, or one prefix of an installed policy. */
export interface EntryView {
  readonly kind: 'sid' | 'policy';
  readonly entry: string;
  readonly prefix: Prefix;
  /** In the order in which a packet reaches them. */
  readonly heldBy: readonly { readonly backend: string; readonly hooks: readonly string[] }[];
  /** The offload flags of its route. */
  readonly flags: readonly OffloadFlag[];
}

/** What has to be read from the kernel. */
export interface InstalledView {
  readonly entries: readonly EntryView[];
  /** How many of all our routes have each flag. */
  readonly offload: Record<OffloadFlag, number>;
}

export const INTERFACE_DOWN = 'the interface is down';

/** Logs each warning when it appears, and not again while it lasts. */
export class WarningLog {
  private logged: ReadonlySet<string> = new Set();

  constructor(
    private readonly log: Log,
    private readonly message: string,
  ) {}

  /** Takes all the warnings that hold now. */
  update(warnings: readonly string[]): void {
    const current = new Set(warnings);
    for (const warning of current) if (!this.logged.has(warning)) this.log.warn({ warning }, this.message);
    this.logged = current;
  }
}
