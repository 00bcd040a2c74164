import type { Address, Prefix } from '../../base/ip.js';
import type { ForeignChange, RouteChange } from '../../linux/change-monitor.js';

/** Where a back end has to compare what it believes with the kernel. */
export interface Suspicion {
  /** The interfaces whose programs may be gone. */
  readonly links: ReadonlySet<number>;
  /** Whether an MPLS route may have been altered. */
  readonly labels: boolean;
}

/** What others have done to the kernel since the last step of the reconciler. */
export class Damage {
  readonly routes = new Map<Prefix, Exclude<RouteChange['outcome'], 'joined'>>();
  /** Another's route is now beside ours, at the same metric. */
  readonly joined = new Set<Prefix>();
  readonly nextHops = new Set<number>();
  readonly tcLinks = new Set<number>();
  readonly addedAddresses = new Set<Address>();
  /** Even one that is back by now has taken routes with it. */
  readonly removedAddresses = new Set<Address>();
  /** The interfaces that those were on. */
  readonly addressLinks = new Set<number>();
  readonly backendEntries = new Set<'rule' | 'table' | 'label' | 'bpf-route'>();

  note(change: ForeignChange): void {
    if (change.kind === 'route') {
      if (change.outcome === 'joined') this.joined.add(change.prefix);
      else this.routes.set(change.prefix, change.outcome);
    } else if (change.kind === 'address') {
      (change.removed ? this.removedAddresses : this.addedAddresses).add(change.address);
      if (change.removed) this.addressLinks.add(change.interfaceIndex);
    } else if (change.kind === 'next-hop') this.nextHops.add(change.id);
    else if (change.kind === 'tc') this.tcLinks.add(change.interfaceIndex);
    else this.backendEntries.add(change.kind);
  }
}
