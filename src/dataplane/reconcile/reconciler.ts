import { setImmediate } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Clock } from '../../base/clock.js';
import { messageOf } from '../../base/errors.js';
import { familyOf, type Address, type Prefix } from '../../base/ip.js';
import { rateLimited, type Log } from '../../base/log.js';
import type { EdgeConfig, KernelConfig } from '../../config/config.js';
import { ChangeMonitor } from '../../linux/change-monitor.js';
import type { InterfaceMonitor } from '../../linux/interface-monitor.js';
import type { Netlink } from '../../linux/netlink/client.js';
import type { RouteIdentity } from '../../linux/netlink/route.js';
import {
  MAIN_TABLE,
  mainTableOf,
  type Fib,
  type FibChanges,
  type FibTable,
  type NextHopTracker,
  type RouteGroup,
} from '../../model/fib.js';
import { LOOPBACK_INDEX } from '../../model/interface.js';
import type { SidBackend, SidIntent } from '../backend.js';
import type { DataplaneView, Failure, FibSummary } from '../view.js';
import { Damage } from './damage.js';
import { FirewallRoutes, pathsOver } from './firewall-routes.js';
import { GroupTable } from './group-table.js';
import type { Ownership } from './ownership.js';
import { PlainPaths } from './plain-paths.js';
import { PreferredSources, type SourceConfig } from './preferred-sources.js';
import { distinct, Retry } from './retry.js';
import { RouteTable, type Target } from './route-table.js';
import { intentOf, SidTable } from './sid-table.js';
import { WorkQueue } from './work-queue.js';

/** A path change waits for no more than this many routes, however many are queued. */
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

export interface ReconcilerOptions extends SourceConfig {
  readonly netlink: Netlink;
  readonly ownership: Ownership;
  readonly backend: SidBackend;
  readonly monitor: InterfaceMonitor;
  readonly clock: Clock;
  readonly log: Log;
  readonly kernel?: Pick<KernelConfig, 'nextHopObjects'>;
  readonly ebpf?: SidIntent['ebpf'];
  readonly onSidStateChange: () => void;
  /** A routing rule of ours may be gone. */
  readonly onRuleLoss?: () => void;
  /** No route, next hop or entry of the back end is left under an identity other than this one. */
  readonly onMoved: (identity: RouteIdentity) => void;
}

/** What has happened since the last step, besides changes to routes and groups. */
class Events {
  readonly links = new Set<number>();
  readonly damage = new Damage();
  /** Notifications were lost, so anything may have changed. */
  overrun = false;
  readonly refusedSources = new Set<Address>();
  interfacesChanged = false;
  backendChanged = false;
  retry = false;
}

/**
 * Makes the kernel match the FIB, in steps. Each goes from the bottom up (next hops, groups, then routes), and
 * what is unused is deleted only when no route is waiting, so nothing breaks before its successor is made.
 */
export class Reconciler {
  readonly sids: SidTable;
  readonly sources: PreferredSources;
  private readonly groups: GroupTable;
  private readonly paths: PlainPaths;
  private readonly routes: RouteTable;
  private readonly firewallRoutes: FirewallRoutes;
  /** Follows the next hops that steered prefixes have without their policies. */
  private tracker: NextHopTracker | undefined;
  private readonly retry: Retry;
  private readonly changes: ChangeMonitor;
  private readonly repairLog: Log;
  private readonly dirtyGroups = new WorkQueue<RouteGroup>();
  private readonly dirtyRoutes = new WorkQueue<Prefix>();
  private events = new Events();
  /** Until there is one, what an earlier agent left behind goes on forwarding. */
  private fib: Fib | undefined;
  private edge: EdgeConfig | undefined;
  private intent: SidIntent | undefined;
  private localRoutes: FibTable['localRoutes'] | undefined;
  /** Whether the tables know what the kernel has. */
  private loaded = false;
  /** What they were read for, and what is written until they are read again. */
  private identity: RouteIdentity;
  private nextHopObjects = true;
  private updateError: string | undefined;
  /** Finding the next hops of all steered prefixes is too slow to do for every change of a route. */
  private steeredRoutesChanged = true;
  private awake = false;
  private running: Promise<void> | undefined;
  private closed = false;

  constructor(private options: ReconcilerOptions) {
    const { netlink, ownership, backend, monitor, clock, log, onSidStateChange } = options;
    this.identity = ownership.current;
    this.sources = new PreferredSources(options, monitor, log);
    this.groups = new GroupTable(netlink, ownership);
    this.routes = new RouteTable(netlink, ownership, (source) => {
      this.events.refusedSources.add(source);
      this.wake();
    });
    this.firewallRoutes = new FirewallRoutes(netlink, ownership);
    this.paths = new PlainPaths(monitor, {
      nextHopsOf: (group) => (!this.nextHopObjects && this.wanted.groups.has(group) ? group.nextHops : []),
      rewrite: ({ prefixes }, mayBeGone) => {
        this.dirtyRoutes.addAll(prefixes);
        if (mayBeGone) for (const prefix of prefixes) this.routes.doubt(prefix);
      },
    });
    const access = {
      update: async (prefixes: Iterable<Prefix>) => {
        await this.updateRoutes(prefixes);
        await this.updateFirewallRoutes();
      },
      refusalOf: (prefix: Prefix) => this.refusalOf(prefix),
    };
    this.sids = new SidTable(backend, access, onSidStateChange);
    this.retry = new Retry(clock, log, () => {
      this.events.retry = true;
      this.wake();
    });
    this.repairLog = rateLimited(log, clock);
    this.changes = new ChangeMonitor(
      (change) => {
        if (change.kind === 'next-hop' && !this.groups.owns(change.id)) return;
        if (change.kind === 'rule') options.onRuleLoss?.();
        this.events.damage.note(change);
        this.wake();
      },
      (error) => {
        this.repairLog.warn({ reason: messageOf(error) }, 'route events were lost; reading the kernel again');
        this.events.overrun = true;
        options.onRuleLoss?.();
        this.wake();
      },
    );
    monitor.onChange(() => {
      if (!this.closed) this.sources.choose();
      this.events.interfacesChanged = true;
      this.wake();
    });
    backend.onChange?.(() => {
      this.events.backendChanged = true;
      this.wake();
    });
    monitor.onLinkEvent((indexes) => {
      for (const index of indexes) this.events.links.add(index);
      this.wake();
    });
  }

  apply(fib: Fib, changes: FibChanges): void {
    if (this.closed) return;
    this.fib = fib;
    const { groups = [], routes = [] } = changes.get(MAIN_TABLE) ?? {};
    this.dirtyGroups.addAll(groups);
    this.dirtyRoutes.addAll(routes);
    this.tracker ??= this.wanted.track(() => {
      this.steeredRoutesChanged = true;
    });
    this.wake();
  }

  /** It also finds a new identity in the ownership. */
  reconfigure(settings: Pick<ReconcilerOptions, 'prefixes' | 'preferredSources' | 'ebpf' | 'kernel'>): void {
    const { prefixes, preferredSources, ebpf, kernel } = settings;
    this.options = { ...this.options, prefixes, preferredSources, ebpf, kernel };
    this.sources.reconfigure(settings);
    this.wake();
  }

  setEdge(edge: EdgeConfig): void {
    this.edge = edge;
    this.wake();
  }

  /** Resolves when all that is known so far has been tried. */
  async settled(): Promise<void> {
    await this.running;
  }

  /** Why the kernel would not take our route to this prefix. */
  refusalOf(prefix: Prefix): string | undefined {
    return this.routes.refused().get(prefix);
  }

  view(): Pick<
    DataplaneView,
    'protocol' | 'metric' | 'nextHopObjects' | 'sources' | 'routes' | 'groups' | 'nextHops' | 'failures'
  > {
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
    for (const { kind } of distinct([
      ...this.sids.failures(),
      ...this.groups.failures(),
      ...this.paths.failures(),
      ...this.firewallRoutes.failures(),
    ]).values())
      failures[kind]++;
    return {
      ...this.sizes(),
      sources: this.sources.current,
      failures,
      queued: this.dirtyRoutes.size,
      updateError: this.updateError,
    };
  }

  /** Reconciles with nothing, from a fresh reading of the kernel; or just finishes what it has begun. */
  async close({ keepForwarding = false } = {}): Promise<void> {
    if (!keepForwarding) {
      this.fib = EMPTY_FIB;
      this.loaded = false;
      this.wake();
    }
    this.closed = true;
    await this.running;
    this.retry.stop();
    this.changes.close();
  }

  /** Whether a route or a group may be left under an earlier identity. */
  get moving(): boolean {
    return (
      !this.loaded ||
      this.identity !== this.options.ownership.current ||
      this.routes.moving ||
      this.groups.moving
    );
  }

  /** Whether the last reading of the kernel found nothing of ours that is still there. */
  get empty(): boolean {
    return this.loaded && !this.routes.moving && Object.values(this.sizes()).every((size) => size === 0);
  }

  private sizes(): Pick<DataplaneView, 'routes' | 'groups' | 'nextHops'> {
    return { routes: this.routes.count(), groups: this.groups.size, nextHops: this.groups.nextHops.size };
  }

  private wake(): void {
    if (!this.fib || this.closed) return;
    this.awake = true;
    this.running ??= this.run();
  }

  private async run(): Promise<void> {
    do {
      await setImmediate();
      this.awake = false;
      try {
        await this.step();
        this.updateError = undefined;
      } catch (error) {
        this.updateError = messageOf(error);
        this.options.log.error({ reason: this.updateError }, 'cannot update the kernel; trying again');
        this.loaded = false;
        this.retry.schedule();
      }
    } while (this.hasWork());
    this.running = undefined;
  }

  private hasWork(): boolean {
    return this.awake || (this.loaded && this.dirtyRoutes.size > 0);
  }

  private get wanted(): FibTable {
    return mainTableOf(this.fib ?? EMPTY_FIB);
  }

  private get wantsObjects(): boolean {
    return this.options.kernel?.nextHopObjects ?? true;
  }

  private async step(): Promise<void> {
    const { events } = this;
    const { links, interfacesChanged, retry, damage, overrun } = events;
    this.events = new Events();
    const { ownership } = this.options;
    const reload =
      !this.loaded ||
      overrun ||
      this.identity !== ownership.current ||
      this.nextHopObjects !== this.wantsObjects;
    const again = retry || (interfacesChanged && this.retry.pending);
    this.loaded = true;
    this.identity = ownership.current;
    this.nextHopObjects = this.wantsObjects;
    if (reload) this.changes.listen(this.identity);
    this.followSources(events);

    // The kernel says nothing when it removes next hops, groups and routes with a link's carrier.
    if (reload || again || damage.nextHops.size > 0 || this.groups.nextHops.usesAny(links))
      await this.loadGroups(damage.nextHops);
    // Routes that list their own next hops also go with a link's addresses.
    const disturbed = new Set([...links, ...damage.addressLinks]);
    if (
      reload ||
      damage.backendEntries.has('bpf-route') ||
      (damage.backendEntries.has('table') && this.sids.diversion) ||
      (again && this.firewallRoutes.failures().length > 0)
    )
      await this.firewallRoutes.load();
    if (reload) await this.firewallRoutes.vacate(this.identity.metric);
    if (this.paths.followLinks(disturbed) || reload) await this.loadRoutes();
    this.doubtRoutes(damage);
    this.firewallRoutes.doubt(disturbed, damage.removedAddresses);
    if (disturbed.size + damage.routes.size > 0) this.steeredRoutesChanged = true;
    if (damage.backendEntries.has('rule')) this.firewallRoutes.doubtRules();
    if (again) this.dirtyRoutes.addAll(this.routes.failing());
    const doubted = [
      ...this.sids.exposedTo(disturbed, interfacesChanged || damage.removedAddresses.size > 0),
    ];
    for (const prefix of doubted) this.routes.doubt(prefix);

    // Read with the groups, so that a prefix which is no longer steered finds its plain route's group ready.
    const { localRoutes } = this.wanted;
    const intent = {
      ...intentOf(this.fib ?? EMPTY_FIB),
      edge: this.edge,
      prefixes: this.options.prefixes,
      ebpf: this.options.ebpf,
    };
    await this.updateGroups();
    const backendDamaged = await this.auditBackend(damage, links, reload);
    if (
      reload ||
      retry ||
      interfacesChanged ||
      backendDamaged ||
      events.backendChanged ||
      doubted.length > 0 ||
      localRoutes !== this.localRoutes ||
      !isDeepStrictEqual(intent, this.intent)
    ) {
      this.intent = intent;
      this.localRoutes = localRoutes;
      await this.sids.update(intent, localRoutes, this.options.monitor.interfaces);
    }
    await this.updateRoutes(this.dirtyRoutes.take(ROUTES_PER_STEP));

    if (this.dirtyRoutes.size > 0) return;
    if (this.steeredRoutesChanged) await this.updateFirewallRoutes();
    await this.groups.sweep();
    this.retry.report(this.failures());
    if (ownership.moving && !this.moving) this.options.onMoved(this.identity);
  }

  /** With an address the kernel deletes the IPv4 routes that prefer it, and takes it off some IPv6 ones. */
  private followSources({ damage, refusedSources, overrun }: Events): void {
    for (const address of refusedSources) this.sources.refuse(address);
    for (const address of damage.addedAddresses) this.sources.reconsider(address);
    if (overrun) this.sources.reconsider();
    for (const family of ['ipv6', 'ipv4'] as const) {
      const [used, wanted] = [this.routes.sourceOf(family), this.sources.current[family]];
      const lost = used !== undefined && (damage.removedAddresses.has(used) || refusedSources.has(used));
      if (!lost && used === wanted) continue;
      this.dirtyRoutes.addAll(this.routes.setSource(family, wanted));
      this.steeredRoutesChanged = true;
    }
  }

  private doubtRoutes({ routes, joined, nextHops }: Damage): void {
    const prefixes = [...routes].flatMap(([prefix, outcome]) =>
      this.routes.disturb(prefix, outcome) ? prefix : [],
    );
    for (const prefix of joined) this.routes.contest(prefix);
    this.dirtyRoutes.addAll(prefixes);
    if (prefixes.length + nextHops.size === 0) return;
    const fields = { routes: prefixes.length, nextHops: nextHops.size, first: prefixes[0] };
    this.repairLog.warn(fields, 'another process changed our entries; restoring them');
  }

  /** XDP has no notification of its own: a change shows as an event of its link. */
  private async auditBackend(damage: Damage, links: ReadonlySet<number>, all: boolean): Promise<boolean> {
    const { backend, monitor } = this.options;
    const suspects = all
      ? [...monitor.interfaces.values()].map(({ index }) => index)
      : [...links, ...damage.tcLinks];
    const labels = all || damage.backendEntries.has('label');
    const found = await backend.audit?.({ links: new Set(suspects), labels });
    // A change to tc may also have spoilt an attempt to attach, or have made room for one.
    return found === true || damage.backendEntries.size + damage.tcLinks.size > 0;
  }

  private async loadGroups(altered: ReadonlySet<number>): Promise<void> {
    await this.groups.load(this.identity.protocol, altered);
    this.dirtyGroups.addAll(this.paths.known());
    this.dirtyGroups.addAll(this.groups.known());
    this.dirtyGroups.addAll(this.wanted.groups);
  }

  private async loadRoutes(): Promise<void> {
    await this.routes.load(this.identity, (id) => this.groups.withId(id));
    this.dirtyRoutes.addAll(this.wanted.routes.keys());
    this.dirtyRoutes.addAll(this.routes.prefixes());
    this.dirtyRoutes.addAll(this.routes.refused().keys());
  }

  private async updateGroups(): Promise<void> {
    const groups = this.dirtyGroups.take(Infinity);
    for (const group of groups) this.paths.update(group);
    const wishes = this.nextHopObjects
      ? groups.map((group) => ({ group, nextHops: this.wanted.groups.has(group) ? [...group.nextHops] : [] }))
      : this.groups.known().map((group) => ({ group, nextHops: [] }));
    const affected = await this.groups.update(wishes, this.options.monitor.interfaces, (group) =>
      this.routes.firstGroupOf(group.prefixes),
    );
    for (const { prefixes } of affected) this.dirtyRoutes.addAll(prefixes);
  }

  private updateRoutes(prefixes: Iterable<Prefix>): Promise<void> {
    return this.routes.update(prefixes, (prefix) => this.sidTargetOf(prefix) ?? this.plainTargetOf(prefix));
  }

  private updateFirewallRoutes(): Promise<void> {
    this.steeredRoutesChanged = false;
    const { diversion } = this.sids;
    const { interfaces } = this.options.monitor;
    this.tracker?.reset();
    if (!diversion || this.wanted === EMPTY_TABLE) return this.firewallRoutes.update(this.identity);
    const steered = this.sids.divertedRoutes().flatMap(({ prefix, mtu, source }) => {
      const paths = pathsOver(prefix, this.tracker?.resolve(prefix) ?? [], interfaces);
      return paths.length > 0
        ? { prefix, paths, mtu, source: this.sources.current[familyOf(prefix)] ?? source }
        : [];
    });
    return this.firewallRoutes.update(this.identity, diversion, steered);
  }

  /** systemd-networkd deletes blackhole routes, but spares an IPv6 route to `lo`, which also forwards nothing. */
  private sidTargetOf(prefix: Prefix): Target | undefined {
    const target = this.sids.targetOf(prefix);
    const rejects = target?.kind === 'discard' && !this.nextHopObjects && familyOf(prefix) === 'ipv6';
    return rejects ? { kind: 'device', interfaceIndex: LOOPBACK_INDEX } : target;
  }

  private plainTargetOf(prefix: Prefix): Target | undefined {
    const group = this.wanted.routes.get(prefix);
    if (!group || group.nextHops.length === 0) return undefined;
    if (!this.nextHopObjects) return this.paths.of(group);
    // A route stays on its old group until the kernel has the new one.
    return this.groups.of(group) ?? this.routes.groupOf(prefix);
  }

  private *failures(): Generator<Failure> {
    yield* this.sids.failures();
    yield* this.groups.failures();
    yield* this.paths.failures();
    yield* this.routes.failures();
    yield* this.firewallRoutes.failures();
  }
}
