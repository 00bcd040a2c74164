import type { Prefix } from '../base/ip.js';
import type { ForeignChange, RouteChange } from '../linux/change-monitor.js';

/** Where a back end has to compare what it believes with the kernel. */
export interface Suspicion {
  /** The interfaces whose programs may be gone. */
  readonly links: ReadonlySet<number>;
  /** Whether an MPLS route may have been altered. */
  readonly labels: boolean;
}

/** What others have done to the kernel since the last step of the reconciler. */
export class Damage {
  readonly routes = new Map<Prefix, RouteChange['outcome']>();
  readonly nextHops = new Set<number>();
  readonly tcLinks = new Set<number>();
  readonly backendEntries = new Set<'rule' | 'table' | 'label'>();

  note(change: ForeignChange): void {
    if (change.kind === 'route') this.routes.set(change.prefix, change.outcome);
    else if (change.kind === 'next-hop') this.nextHops.add(change.id);
    else if (change.kind === 'tc') this.tcLinks.add(change.interfaceIndex);
    else this.backendEntries.add(change.kind);
  }
}
