import type { Clock } from '../base/clock.js';
import { UserError } from '../base/errors.js';
import type { Address, Prefix } from '../base/ip.js';
import { Reloadable } from '../base/settings.js';
import type { Stored } from '../base/stored.js';
import type { Config } from '../config/config.js';
import type { InterfaceMonitor } from '../linux/interface-monitor.js';
import { Netlink } from '../linux/netlink/client.js';
import { mayChangeRouting } from '../linux/netlink/next-hop.js';
import { readRouteCounters } from '../linux/netlink/route-lookup.js';
import type { RouteIdentity } from '../linux/netlink/route-message.js';
import { DEFAULT_IDENTITY } from '../linux/netlink/route.js';
import type { Behavior } from '../model/behavior.js';
import type { Fib, FibChanges, Forwarding, InstallState, LocalSid, SidDepths } from '../model/fib.js';
import {
  AbsentBackend,
  chooseBackend,
  lacksPrivilege,
  type BackendChoice,
  type BackendOptions,
} from './backend-choice.js';
import type { BackendName, CloseOptions, Counters, SidBackend } from './backend.js';
import { HostSettings, type HostNeeds } from './host/host-settings.js';
import { OriginalSettings, type SettingGroups } from './host/original-settings.js';
import { inspectEntry, inspectRoute, readInstalled, type Inspection } from './inspection.js';
import { KernelFeatures } from './kernel/probe.js';
import { RouteCounters } from './kernel/route-counters.js';
import { hasLeftovers, removeLeftovers } from './leftovers.js';
import { requireUnused, takeOver } from './reconcile/earlier-agent.js';
import { EdgeRules, NO_EDGE } from './reconcile/edge-rules.js';
import { OwnedEntries, Ownership, type OwnershipRecord } from './reconcile/ownership.js';
import { Reconciler, type ReconcilerSettings } from './reconcile/reconciler.js';
import type { DataplaneSummary, DataplaneView, InstalledView } from './view.js';

export type { DataplaneView } from './view.js';

/** What a reload, or a change of the host's interfaces, can replace. */
export interface DataplaneSettings extends ReconcilerSettings {
  readonly kernel?: Config['kernel'];
  readonly host?: HostNeeds;
}

export interface DataplaneOptions extends BackendOptions, DataplaneSettings {
  readonly monitor: InterfaceMonitor;
  readonly clock: Clock;
  /** Keeps the old values of the host's settings, for whichever process restores them. */
  readonly originalSettings?: Stored<SettingGroups>;
  /** Stores the protocol, metric and labels of our entries, for whichever process adopts or removes them. */
  readonly ownership?: Stored<OwnershipRecord>;
}

/** This host's forwarding: plain routes by netlink, and SIDs and policies by a back end. */
export class Dataplane implements Forwarding {
  private readonly backend: SidBackend;
  private readonly fallbackReason: string | undefined;
  private readonly reconciler: Reconciler;
  private readonly routeCounters: RouteCounters;
  private readonly settings: Reloadable<DataplaneSettings>;
  private readonly hostSettings: HostSettings;
  private readonly edgeRules: EdgeRules;
  private sidListeners: (() => void)[] = [];
  private readonly unused: readonly BackendName[];
  private sweeping: Promise<void> | undefined;
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly options: DataplaneOptions,
    private readonly netlink: Netlink,
    /** A second socket for queries, so that no path change waits behind a dump of the whole table. */
    private readonly reader: Netlink,
    private readonly features: KernelFeatures,
    private readonly originals: OriginalSettings,
    private readonly ownership: Ownership,
    { backend, fallbackReason, unused }: BackendChoice,
    readonly adopted: boolean,
  ) {
    this.backend = backend;
    this.fallbackReason = fallbackReason;
    this.unused = unused;
    const onSidStateChange = (): void => {
      for (const listener of this.sidListeners) listener();
    };
    const onRuleLoss = (): void => void this.edgeRules.set();
    const onMoved = (identity: RouteIdentity): void => void this.finishMove(identity);
    const { monitor, clock, log } = options;
    const settings = (this.settings = new Reloadable<DataplaneSettings>(options));
    this.hostSettings = new HostSettings(options, originals);
    this.edgeRules = new EdgeRules(netlink, ownership, monitor, log);
    settings.onChange(() => {
      this.hostSettings.apply(settings.current.host);
      const before = ownership.current;
      ownership.moveTo(settings.current.kernel ?? DEFAULT_IDENTITY);
      if (ownership.current !== before) void this.edgeRules.set();
    });
    this.reconciler = new Reconciler({
      settings,
      netlink,
      ownership,
      backend,
      monitor,
      clock,
      log,
      onSidStateChange,
      onRuleLoss,
      onMoved,
    });
    this.routeCounters = new RouteCounters((routes) =>
      readRouteCounters(reader, ownership.identities, routes),
    );
    this.hostSettings.apply(options.host);
  }

  /** What an earlier agent left behind stays as it is until the first `apply`. */
  static async open(options: DataplaneOptions): Promise<Dataplane> {
    const [netlink, reader] = [new Netlink(), new Netlink()];
    try {
      if (!(await mayChangeRouting(netlink)))
        throw new UserError('changing routes needs root, or CAP_NET_ADMIN');
      const { protocol, metric } = options.kernel ?? DEFAULT_IDENTITY;
      const earlier = await takeOver(netlink, options.ownership?.load(), { protocol, metric });
      const adopted = await hasLeftovers(netlink, new OwnedEntries(earlier));
      const ownership = new Ownership({ protocol, metric }, earlier, options.ownership);
      const features = await KernelFeatures.probe(netlink);
      const originals = new OriginalSettings(options.originalSettings);
      const choice = await chooseBackend(options, features, originals, ownership);
      return new Dataplane(options, netlink, reader, features, originals, ownership, choice, adopted);
    } catch (error) {
      netlink.close();
      reader.close();
      throw error;
    }
  }

  get netlinkRequests(): number {
    return this.netlink.requestCount;
  }

  get depths(): SidDepths {
    return this.backend.depths;
  }

  supports(behavior: Behavior): boolean {
    return this.backend.supports(behavior);
  }

  apply(fib: Fib, changes: FibChanges): void {
    if (this.closing) return;
    this.reconciler.apply(fib, changes);
    this.sweeping ??= this.sweepUnused();
  }

  /** Throws a UserError where `open` would. */
  async check({ usesSrv6, kernel }: Pick<DataplaneOptions, 'usesSrv6' | 'kernel'>): Promise<void> {
    if (this.backend instanceof AbsentBackend && lacksPrivilege({ ...this.options, usesSrv6 }))
      throw new UserError(this.fallbackReason ?? 'the eBPF dataplane is unavailable');
    await requireUnused(this.reader, kernel ?? DEFAULT_IDENTITY, this.ownership.identities);
  }

  /** The routes follow at once, or with the first `apply`. */
  reconfigure(settings: DataplaneSettings): void {
    this.settings.replace(settings);
  }

  /** Sets the untrusted interfaces. The kernel's rules change at once, and the eBPF maps with the next step. */
  guard(edge: Config['edge']): Promise<void> {
    this.reconciler.setEdge(edge);
    return this.edgeRules.set(edge);
  }

  /** Resolves when all that has been applied is in the kernel, or has failed. */
  async settled(): Promise<void> {
    await this.sweeping;
    await this.reconciler.settled();
  }

  sidState(sid: LocalSid): InstallState | undefined {
    return this.reconciler.sids.sidState(sid);
  }

  labelState(label: number): InstallState | undefined {
    return this.reconciler.sids.labelState(label);
  }

  onSidStateChange(listener: () => void): void {
    this.sidListeners.push(listener);
  }

  policyState(name: string): InstallState | undefined {
    return this.reconciler.sids.policyState(name);
  }

  async counters(): Promise<Counters> {
    const counters = this.backend.counters();
    await this.routeCounters.addTo(counters, this.reconciler.sids.entries());
    return counters;
  }

  /** This is expensive: it dumps all our routes. */
  installed(): Promise<InstalledView> {
    return readInstalled(
      this.reader,
      this.ownership.identities,
      this.reconciler.sids.entries(),
      this.backend.view(),
    );
  }

  /** Asks the kernel about an address, for which the FIB has chosen this prefix. */
  async inspect(address: Address, prefix: Prefix | undefined): Promise<Inspection> {
    const entry = this.reconciler.sids.entries().find((route) => route.prefix === prefix);
    return {
      ...(entry && inspectEntry(entry, this.backend)),
      refusal: prefix === undefined ? undefined : this.reconciler.refusalOf(prefix),
      route: await inspectRoute(address, this.options.monitor.interfaces, this.ownership.identities),
    };
  }

  view(): DataplaneView {
    const backend = this.backend.view();
    return {
      mode: this.options.mode,
      backend: {
        ...backend,
        warnings: [
          ...backend.warnings,
          ...this.edgeRules.warnings(),
          ...this.reconciler.sources.warnings(),
          ...this.hostSettings.warnings(),
        ],
      },
      ...(this.fallbackReason !== undefined && { backendError: this.fallbackReason }),
      kernel: this.features.list,
      ...this.reconciler.view(),
    };
  }

  summary(): DataplaneSummary {
    return { ...this.reconciler.summary(), backend: this.backend.view(), backendError: this.fallbackReason };
  }

  /** Removes all that is ours, and nothing else. */
  close({ keepForwarding = false }: CloseOptions = {}): Promise<void> {
    return (this.closing ??= this.shutDown(keepForwarding));
  }

  /** What an earlier agent left of another back end keeps forwarding until our own entries are installed. */
  private async sweepUnused(): Promise<void> {
    const { netlink, originals, ownership: owned } = this;
    await this.reconciler.settled();
    for (const backend of this.unused)
      await removeLeftovers(backend, { netlink, owned, originals, log: this.options.log });
  }

  /**
   * The edge rules and an unused back end are outside the reconciler, so the old identity is kept until they have
   * moved too.
   */
  private async finishMove(identity: RouteIdentity): Promise<void> {
    await this.sweeping;
    if (this.closing) return;
    await this.edgeRules.set();
    if (this.ownership.current !== identity || !this.ownership.moving || this.reconciler.moving) return;
    this.ownership.finishMove();
    this.options.log.info(identity, 'moved all our entries to this protocol and metric');
  }

  private async shutDown(keepForwarding: boolean): Promise<void> {
    this.sidListeners = [];
    try {
      await this.reconciler.close({ keepForwarding });
      await (keepForwarding ? this.sweeping : (this.sweeping ??= this.sweepUnused()));
      await this.backend.close({ keepForwarding });
      if (keepForwarding) return;
      await this.edgeRules.set(NO_EDGE);
      if (this.reconciler.empty) this.ownership.release();
    } finally {
      this.hostSettings.close({ keepForwarding });
      this.netlink.close();
      this.reader.close();
    }
  }
}
