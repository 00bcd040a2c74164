import type { Clock } from '../../base/clock.js';
import { familyOf, IP_FAMILIES, type Prefix } from '../../base/ip.js';
import { rateLimited, type Log } from '../../base/log.js';
import type { Settings } from '../../base/settings.js';
import type { EdgeConfig, KernelConfig } from '../../config/config.js';
import type { InterfaceMonitor } from '../../linux/interface-monitor.js';
import type { Netlink } from '../../linux/netlink/client.js';
import type { RouteIdentity } from '../../linux/netlink/route-message.js';
import { MAIN_TABLE, mainTableOf, type Fib, type FibChanges, type FibTable } from '../../model/fib.js';
import { LOOPBACK_INDEX } from '../../model/interface.js';
import type { DesiredState, SidBackend } from '../backend.js';
import type { DataplaneView, Failure, FibSummary } from '../view.js';
import { EventQueue, ExternalChanges, type Events } from './events.js';
import { FirewallPaths } from './firewall-paths.js';
import { FirewallRoutes } from './firewall-routes.js';
import { GroupTargets } from './group-targets.js';
import { InstalledRoutes, type Target } from './installed-routes.js';
import type { Ownership } from './ownership.js';
import { PreferredSources, type SourceConfig } from './preferred-sources.js';
import { distinct, Retry } from './retry.js';
import { Scheduler, WorkQueue } from './scheduler.js';
import { desiredStateOf, SidTable } from './sid-table.js';

/** A path change waits behind at most this many routes, however many are queued. */
const ROUTES_PER_STEP = 1024;

const EMPTY_TABLE: FibTable = {
  routes: new Map(),
  groups: new Set(),
  localRoutes: new Map(),
  track: () => ({ resolve: () => [], reset: () => undefined }),
};

const EMPTY_FIB: Fib = {
  tables: new Map([[MAIN_TABLE, EMPTY_TABLE]]),
  locators: [],
  sids: [],
  labels: [],
  encapsulations: [],
  interfaces: [],
};

export interface ReconcilerSettings extends SourceConfig {
  readonly kernel?: Pick<KernelConfig, 'nextHopObjects'>;
  readonly ebpf?: DesiredState['ebpf'];
}

export interface ReconcilerOptions {
  readonly settings: Settings<ReconcilerSettings>;
  readonly netlink: Netlink;
  readonly ownership: Ownership;
  readonly backend: SidBackend;
  readonly monitor: InterfaceMonitor;
  readonly clock: Clock;
  readonly log: Log;
  readonly onSidStateChange: () => void;
  /** A routing rule of ours may be gone. */
  readonly onRuleLoss?: () => void;
  /** No route, next hop or entry of the back end is left under an identity other than this one. */
  readonly onMoved: (identity: RouteIdentity) => void;
}

/**
 * Makes the kernel match the FIB, in steps. Each step goes from the bottom up: next hops, groups, SIDs, then routes.
 * What is unused is deleted only when no route is waiting, so every change is make-before-break.
 */
export class Reconciler {
  readonly sids: SidTable;
  readonly sources: PreferredSources;
  private readonly groups: GroupTargets;
  private readonly routes: InstalledRoutes;
  private readonly firewallRoutes: FirewallRoutes;
  private readonly firewallPaths: FirewallPaths;
  private readonly events: EventQueue;
  private readonly scheduler: Scheduler;
  private readonly retry: Retry;
  private readonly repairLog: Log;
  private readonly dirtyRoutes = new WorkQueue<Prefix>();
  /** Until there is one, what an earlier agent left behind goes on forwarding. */
  private fib: Fib | undefined;
  private edge: EdgeConfig | undefined;
  /** Whether the tables know what the kernel has. */
  private loaded = false;
  /** The identity for which the tables were loaded. Entries are written with it until the next load. */
  private identity: RouteIdentity;
  private closed = false;

  constructor(private readonly options: ReconcilerOptions) {
    const { settings, netlink, ownership, backend, monitor, clock, log } = options;
    const wake = this.wake.bind(this);
    this.identity = ownership.current;
    this.repairLog = rateLimited(log, clock);
    this.sources = new PreferredSources(settings, monitor, log);
    this.routes = new InstalledRoutes(netlink, ownership, (source) => {
      this.events.sourceRefused(source);
    });
    const { routes, dirtyRoutes } = this;
    this.groups = new GroupTargets({
      netlink,
      ownership,
      monitor,
      routes,
      dirtyRoutes,
      table: () => this.table,
    });
    const access = {
      update: async (prefixes: Iterable<Prefix>) => {
        await this.updateRoutes(prefixes);
        await this.updateFirewallRoutes();
      },
      refusalOf: (prefix: Prefix) => this.refusalOf(prefix),
    };
    this.sids = new SidTable(backend, access, options.onSidStateChange);
    this.firewallRoutes = new FirewallRoutes(netlink, ownership);
    this.firewallPaths = new FirewallPaths(this.firewallRoutes, this.sids, this.sources, monitor);
    this.retry = new Retry(clock, log, () => {
      this.events.signal('retry');
    });
    this.scheduler = new Scheduler({
      step: () => this.step(),
      hasBacklog: () => this.loaded && dirtyRoutes.size > 0,
      onError: (reason) => {
        log.error({ reason }, 'cannot update the kernel; trying again');
        this.loaded = false;
        this.retry.schedule();
      },
    });
    this.events = new EventQueue({
      monitor,
      backend,
      log: this.repairLog,
      ownsNextHop: (id) => this.groups.objects.owns(id),
      onEvent: wake,
      onRuleLoss: options.onRuleLoss,
    });
    monitor.onChange(() => {
      if (!this.closed) this.sources.choose();
    });
    settings.onChange(wake);
  }

  apply(fib: Fib, changes: FibChanges): void {
    if (this.closed) return;
    this.fib = fib;
    const { groups = [], routes = [] } = changes.get(MAIN_TABLE) ?? {};
    this.groups.markChanged(groups);
    this.dirtyRoutes.addAll(routes);
    this.firewallPaths.follow(this.table);
    this.wake();
  }

  setEdge(edge: EdgeConfig): void {
    this.edge = edge;
    this.wake();
  }

  /** Resolves when all that is known so far has been tried. */
  settled(): Promise<void> {
    return this.scheduler.idle();
  }

  /** Why the kernel would not take our route to this prefix. */
  refusalOf(prefix: Prefix): string | undefined {
    return this.routes.refused().get(prefix);
  }

  view(): Omit<DataplaneView, 'mode' | 'backend' | 'backendError' | 'kernel'> {
    return {
      ...this.options.ownership.current,
      nextHopObjects: this.wantsObjects,
      sources: this.sources.current,
      ...this.sizes(),
      failures: [...distinct(this.failures()).values()],
    };
  }

  summary(): FibSummary {
    const failures = {
      route: this.routes.countFailures(),
      'next-hop': 0,
      group: 0,
      sid: 0,
      label: 0,
      policy: 0,
    };
    const others = [this.sids, this.groups, this.firewallRoutes].flatMap((table) => [...table.failures()]);
    for (const { kind } of distinct(others).values()) failures[kind]++;
    return {
      ...this.sizes(),
      sources: this.sources.current,
      failures,
      queued: this.dirtyRoutes.size,
      updateError: this.scheduler.error,
    };
  }

  /** Reads the kernel again and removes all that is ours. With `keepForwarding`, it only finishes its work. */
  async close({ keepForwarding = false } = {}): Promise<void> {
    if (!keepForwarding) {
      this.fib = EMPTY_FIB;
      this.loaded = false;
      this.wake();
    }
    this.closed = true;
    await this.scheduler.idle();
    this.retry.stop();
    this.events.close();
  }

  /** Whether a route or a group may be left under an earlier identity. */
  get moving(): boolean {
    const isCurrent = this.loaded && this.identity === this.options.ownership.current;
    return !isCurrent || this.routes.moving || this.groups.objects.moving;
  }

  /** Whether the kernel is known to have no route and no next hop of ours. */
  get empty(): boolean {
    return this.loaded && !this.routes.moving && Object.values(this.sizes()).every((size) => size === 0);
  }

  private get table(): FibTable {
    return mainTableOf(this.fib ?? EMPTY_FIB);
  }

  private get wantsObjects(): boolean {
    return this.options.settings.current.kernel?.nextHopObjects ?? true;
  }

  private sizes(): Pick<DataplaneView, 'routes' | 'groups' | 'nextHops'> {
    const { objects } = this.groups;
    return { routes: this.routes.count(), groups: objects.size, nextHops: objects.nextHops.size };
  }

  private wake(): void {
    if (this.fib && !this.closed) this.scheduler.request();
  }

  private async step(): Promise<void> {
    const { ownership, settings, monitor } = this.options;
    const events = this.events.take();
    const reload =
      !this.loaded ||
      events.overrun ||
      this.identity !== ownership.current ||
      this.groups.usesObjects !== this.wantsObjects;
    this.loaded = true;
    this.identity = ownership.current;
    this.groups.usesObjects = this.wantsObjects;
    if (reload) this.events.listen(this.identity);
    const sidRoutesAtRisk = await this.resynchronize(events, reload);

    // Read with the groups, so that a prefix which is no longer steered finds its plain route's group ready.
    const { localRoutes } = this.table;
    const { prefixes, ebpf } = settings.current;
    const desired = { ...desiredStateOf(this.fib ?? EMPTY_FIB), edge: this.edge, prefixes, ebpf };
    await this.groups.update();
    const backendAltered = await this.auditBackend(events, reload);
    const hostChanged =
      events.interfacesChanged || events.backendChanged || backendAltered || sidRoutesAtRisk;
    if (reload || events.retry || hostChanged || !this.sids.isCurrent(desired, localRoutes))
      await this.sids.update(desired, localRoutes, monitor.interfaces);
    await this.updateRoutes(this.dirtyRoutes.take(ROUTES_PER_STEP));

    if (this.dirtyRoutes.size > 0) return;
    if (this.firewallPaths.stale) await this.updateFirewallRoutes();
    await this.groups.objects.sweep();
    this.retry.report(this.failures());
    if (ownership.moving && !this.moving) this.options.onMoved(this.identity);
  }

  /**
   * Reads again, or marks for rewriting, whatever the events may have changed in the kernel. Returns true if that
   * includes the route of a SID or a policy.
   */
  private async resynchronize(events: Events, reload: boolean): Promise<boolean> {
    const { links, external, interfacesChanged } = events;
    const { groups, routes, firewallRoutes } = this;
    const retries = events.retry || (interfacesChanged && this.retry.pending);
    this.followSources(events);

    // The kernel sends no notification for the next hops, groups and routes that go with a link's carrier.
    if (reload || retries || external.nextHops.size > 0 || groups.objects.nextHops.usesAny(links))
      await groups.load(this.identity.protocol, external.nextHops);
    // Routes that list their own next hops also go with a link's addresses.
    const changedLinks = new Set([...links, ...external.addressLinks]);
    if (
      reload ||
      external.backendEntries.has('bpf-route') ||
      (external.backendEntries.has('table') && this.sids.firewallRouting) ||
      (retries && firewallRoutes.failures().length > 0)
    )
      await firewallRoutes.load();
    if (reload) await firewallRoutes.removeAtMetric(this.identity.metric);
    if (groups.followLinks(changedLinks) || reload) await this.loadRoutes();
    this.repairRoutes(external);
    firewallRoutes.invalidate(changedLinks, external.removedAddresses);
    if (changedLinks.size + external.routes.size > 0) this.firewallPaths.stale = true;
    if (external.backendEntries.has('rule')) firewallRoutes.invalidateRules();
    if (retries) this.dirtyRoutes.addAll(routes.failing());
    const atRisk = [
      ...this.sids.affectedBy(changedLinks, interfacesChanged || external.removedAddresses.size > 0),
    ];
    for (const prefix of atRisk) routes.invalidate(prefix);
    return atRisk.length > 0;
  }

  /** When an address goes, the kernel deletes the IPv4 routes that prefer it, and takes it off some IPv6 ones. */
  private followSources({ external, refusedSources, overrun }: Events): void {
    for (const address of refusedSources) this.sources.refuse(address);
    for (const address of external.addedAddresses) this.sources.reconsider(address);
    if (overrun) this.sources.reconsider();
    for (const family of IP_FAMILIES) {
      const [used, wanted] = [this.routes.sourceOf(family), this.sources.current[family]];
      const lost = used !== undefined && (external.removedAddresses.has(used) || refusedSources.has(used));
      if (!lost && used === wanted) continue;
      this.dirtyRoutes.addAll(this.routes.setSource(family, wanted));
      this.firewallPaths.stale = true;
    }
  }

  private repairRoutes({ routes, joined, nextHops }: ExternalChanges): void {
    const prefixes = [...routes].flatMap(([prefix, outcome]) =>
      this.routes.recordExternalChange(prefix, outcome) ? prefix : [],
    );
    for (const prefix of joined) this.routes.markConflict(prefix);
    this.dirtyRoutes.addAll(prefixes);
    if (prefixes.length + nextHops.size === 0) return;
    const fields = { routes: prefixes.length, nextHops: nextHops.size, first: prefixes[0] };
    this.repairLog.warn(fields, 'another process changed our entries; restoring them');
  }

  /** XDP has no notification of its own: a change shows as an event of its link. */
  private async auditBackend({ external, links }: Events, all: boolean): Promise<boolean> {
    const { backend, monitor } = this.options;
    const indexes = all
      ? [...monitor.interfaces.values()].map(({ index }) => index)
      : [...links, ...external.tcLinks];
    const labels = all || external.backendEntries.has('label');
    const found = await backend.audit?.({ links: new Set(indexes), labels });
    // A change to tc may also have made an attempt to attach fail, or have made room for one.
    return found === true || external.backendEntries.size + external.tcLinks.size > 0;
  }

  private async loadRoutes(): Promise<void> {
    await this.routes.load(this.identity, (id) => this.groups.objects.withId(id));
    this.dirtyRoutes.addAll(this.table.routes.keys());
    this.dirtyRoutes.addAll(this.routes.prefixes());
    this.dirtyRoutes.addAll(this.routes.refused().keys());
  }

  private updateRoutes(prefixes: Iterable<Prefix>): Promise<void> {
    return this.routes.update(prefixes, (prefix) => this.sidTargetOf(prefix) ?? this.groups.targetOf(prefix));
  }

  private updateFirewallRoutes(): Promise<void> {
    return this.firewallPaths.update(this.identity, { removeAll: this.table === EMPTY_TABLE });
  }

  /** systemd-networkd deletes blackhole routes, but spares an IPv6 route to `lo`, which also forwards nothing. */
  private sidTargetOf(prefix: Prefix): Target | undefined {
    const target = this.sids.targetOf(prefix);
    const rejects = target?.kind === 'discard' && !this.groups.usesObjects && familyOf(prefix) === 'ipv6';
    return rejects ? { kind: 'device', interfaceIndex: LOOPBACK_INDEX } : target;
  }

  private *failures(): Generator<Failure> {
    for (const table of [this.sids, this.groups, this.routes, this.firewallRoutes]) yield* table.failures();
  }
}
