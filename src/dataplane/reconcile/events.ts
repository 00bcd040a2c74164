/** What makes the reconciler look at the kernel again, apart from changes to the FIB. */
import { messageOf } from '../../base/errors.js';
import type { Address, Prefix } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import { ChangeMonitor, type ForeignChange, type RouteChange } from '../../linux/change-monitor.js';
import type { InterfaceMonitor } from '../../linux/interface-monitor.js';
import type { RouteIdentity } from '../../linux/netlink/route-message.js';
import type { SidBackend } from '../backend.js';

/** What other processes have done to the kernel since the last step of the reconciler. */
export class ExternalChanges {
  readonly routes = new Map<Prefix, Exclude<RouteChange['outcome'], 'joined'>>();
  /** Prefixes for which another program has added a route at our metric. */
  readonly joined = new Set<Prefix>();
  readonly nextHops = new Set<number>();
  readonly tcLinks = new Set<number>();
  readonly addedAddresses = new Set<Address>();
  /** An address stays in this set even if it has come back, since the routes that used it are gone. */
  readonly removedAddresses = new Set<Address>();
  /** The interfaces of the removed addresses. */
  readonly addressLinks = new Set<number>();
  readonly backendEntries = new Set<'rule' | 'table' | 'label' | 'bpf-route'>();

  add(change: ForeignChange): void {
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

/** All that has happened since the last step. */
export class Events {
  /** The interfaces that had a link event. */
  readonly links = new Set<number>();
  readonly external = new ExternalChanges();
  /** Notifications were lost, so anything may have changed. */
  overrun = false;
  readonly refusedSources = new Set<Address>();
  interfacesChanged = false;
  backendChanged = false;
  /** It is time to try the failed entries again. */
  retry = false;
}

export interface EventQueueOptions {
  readonly monitor: InterfaceMonitor;
  readonly backend: SidBackend;
  readonly log: Log;
  readonly ownsNextHop: (id: number) => boolean;
  readonly onEvent: () => void;
  /** A routing rule of ours may be gone. */
  readonly onRuleLoss: (() => void) | undefined;
}

/** Collects the notifications of the kernel and the back end between two steps. */
export class EventQueue {
  private pending = new Events();
  private readonly changes: ChangeMonitor;

  constructor(private readonly options: EventQueueOptions) {
    const { monitor, backend, log, ownsNextHop, onRuleLoss } = options;
    this.changes = new ChangeMonitor(
      (change) => {
        if (change.kind === 'next-hop' && !ownsNextHop(change.id)) return;
        if (change.kind === 'rule') onRuleLoss?.();
        this.pending.external.add(change);
        options.onEvent();
      },
      (error) => {
        log.warn({ reason: messageOf(error) }, 'route events were lost; reading the kernel again');
        onRuleLoss?.();
        this.signal('overrun');
      },
    );
    monitor.onChange(() => {
      this.signal('interfacesChanged');
    });
    backend.onChange?.(() => {
      this.signal('backendChanged');
    });
    monitor.onLinkEvent((indexes) => {
      for (const index of indexes) this.pending.links.add(index);
      options.onEvent();
    });
  }

  /** Subscribes to what other processes do to the entries of this identity. Call it before reading the kernel. */
  listen(identity: RouteIdentity): void {
    this.changes.listen(identity);
  }

  signal(event: 'overrun' | 'interfacesChanged' | 'backendChanged' | 'retry'): void {
    this.pending[event] = true;
    this.options.onEvent();
  }

  sourceRefused(source: Address): void {
    this.pending.refusedSources.add(source);
    this.options.onEvent();
  }

  take(): Events {
    const events = this.pending;
    this.pending = new Events();
    return events;
  }

  close(): void {
    this.changes.close();
  }
}
