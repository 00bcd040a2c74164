import type { Clock } from '../base/clock.js';
import { messageOf, UserError } from '../base/errors.js';
import type { Address, Prefix } from '../base/ip.js';
import type { Log } from '../base/log.js';
import type { Stored } from '../base/stored.js';
import type { Config } from '../config/config.js';
import type { InterfaceMonitor } from '../linux/interface-monitor.js';
import { Netlink } from '../linux/netlink/client.js';
import { mayChangeRouting } from '../linux/netlink/next-hop.js';
import { readRouteCounters } from '../linux/netlink/route-counters.js';
import { DEFAULT_IDENTITY, type RouteIdentity } from '../linux/netlink/route.js';
import { missingCapabilities } from '../linux/privileges.js';
import type { Behavior } from '../model/behavior.js';
import type { Fib, FibChanges, Forwarding, InstallState, LocalSid, SidDepths } from '../model/fib.js';
import { AbsentBackend } from './absent-backend.js';
import { AutoBackend } from './auto-backend.js';
import type { BackendName, CloseOptions, Counters, SidBackend } from './backend.js';
import { EbpfBackend } from './ebpf/backend.js';
import { HostSettings, type HostNeeds } from './host/host-settings.js';
import { OriginalSettings, type SettingGroups } from './host/original-settings.js';
import { inspectEntry, inspectRoute, type Inspection } from './inspection.js';
import { readInstalled } from './installed.js';
import { KernelBackend } from './kernel/backend.js';
import { KernelFeatures } from './kernel/probe.js';
import { hasLeftovers, removeLeftovers } from './leftovers.js';
import { requireUnused, takeOver } from './reconcile/earlier-agent.js';
import { EdgeRules, NO_EDGE } from './reconcile/edge-rules.js';
import { Claim, Ownership, type OwnershipRecord } from './reconcile/ownership.js';
import { Reconciler } from './reconcile/reconciler.js';
import { RouteCounters } from './route-counters.js';
import type { DataplaneSummary, DataplaneView, InstalledView } from './view.js';

export type { DataplaneView } from './view.js';

export interface DataplaneOptions {
  readonly mode: Config['dataplane'];
  readonly ebpf?: Config['ebpf'];
  readonly kernel?: Config['kernel'];
  readonly preferredSources?: readonly Address[];
  readonly host?: HostNeeds;
  readonly monitor: InterfaceMonitor;
  readonly log: Log;
  readonly clock: Clock;
  /** The prefixes that we announce, from which locally sent packets prefer their source. */
  readonly prefixes?: readonly Prefix[];
  /** Whether the configuration has locators or policies. */
  readonly usesSrv6?: boolean;
  /** Keeps the old values of the host's settings, for whichever process restores them. */
  readonly originalSettings?: Stored<SettingGroups>;
  /** Keeps what our entries are known by, for whichever process adopts or removes them. */
  readonly ownership?: Stored<OwnershipRecord>;
  /** Takes the place of the eBPF back end. */
  readonly openBackend?: () => Promise<SidBackend>;
}

export const EBPF_CAPABILITIES = ['CAP_BPF', 'CAP_PERFMON'] as const;

/** The eBPF back end, or why there is none. */
async function openEbpf({ mode, ebpf, log, openBackend }: DataplaneOptions): Promise<SidBackend | string> {
  if (mode === 'kernel') return 'set "dataplane" to auto or ebpf';
  try {
    const missing = missingCapabilities(EBPF_CAPABILITIES);
    if (missing.length > 0) throw new Error(`the agent lacks ${missing.join(', ')}`);
    return await (openBackend?.() ?? EbpfBackend.open({ log, config: ebpf }));
  } catch (error) {
    const reason = `the eBPF dataplane is unavailable: ${messageOf(error)}`;
    if (mode === 'ebpf') throw new UserError(reason, { cause: error });
    return reason;
  }
}

interface Choice {
  readonly backend: SidBackend;
  readonly unused: readonly BackendName[];
  /** Why it is less than the mode asks for. */
  readonly shortfall?: string;
}

/** The lines after the first are libbpf's, which would swamp every table that shows the reason. */
function firstLine(reason: string): string {
  return reason.split('\n', 1).join();
}

/** Unlike a kernel's limits, a missing privilege is a mistake that the operator can mend at once. */
function lacksPrivilege({ mode, usesSrv6 = false }: DataplaneOptions): boolean {
  return mode === 'auto' && usesSrv6 && missingCapabilities(EBPF_CAPABILITIES).length > 0;
}

async function chooseBackend(
  options: DataplaneOptions,
  features: KernelFeatures,
  originals: OriginalSettings,
  ownership: Ownership,
): Promise<Choice> {
  const { mode, log } = options;
  const { absence } = features;
  const ebpf = await openEbpf(options);
  if (typeof ebpf !== 'string') {
    if (mode === 'ebpf' || absence !== undefined) return { backend: ebpf, unused: ['kernel'] };
    return {
      backend: new AutoBackend(ebpf, new KernelBackend(features, log, originals, ownership)),
      unused: [],
    };
  }
  if (absence === undefined) {
    const backend = new KernelBackend(features, log, originals, ownership);
    if (mode === 'kernel') return { backend, unused: ['ebpf'] };
    log.warn({ reason: ebpf }, 'only the kernel will forward SIDs and policies');
    return { backend, unused: ['ebpf'], shortfall: firstLine(ebpf) };
  }
  const reason = `this kernel has no usable SRv6 routes, since ${absence}; ${ebpf}`;
  if (lacksPrivilege(options)) throw new UserError(reason);
  log.warn({ reason }, 'this host will forward no SIDs and no policies');
  return {
    backend: new AbsentBackend(firstLine(reason)),
    unused: ['ebpf', 'kernel'],
    shortfall: firstLine(reason),
  };
}

/** This host's forwarding: plain routes by netlink, and SIDs and policies by a back end. */
export class Dataplane implements Forwarding {
  private readonly backend: SidBackend;
  private readonly shortfall: string | undefined;
  private readonly reconciler: Reconciler;
  private readonly routeCounters: RouteCounters;
  private readonly settings: HostSettings;
  private readonly edgeRules: EdgeRules;
  private sidListeners: (() => void)[] = [];
  private readonly unused: readonly BackendName[];
  private sweeping: Promise<void> | undefined;
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly options: DataplaneOptions,
    private readonly netlink: Netlink,
    /** For questions, so that no path change waits behind a dump of the whole table. */
    private readonly reader: Netlink,
    private readonly features: KernelFeatures,
    private readonly originals: OriginalSettings,
    private readonly ownership: Ownership,
    { backend, shortfall, unused }: Choice,
    readonly adopted: boolean,
  ) {
    this.backend = backend;
    this.shortfall = shortfall;
    this.unused = unused;
    const onSidStateChange = (): void => {
      for (const listener of this.sidListeners) listener();
    };
    const onRuleLoss = (): void => void this.edgeRules.set();
    const onMoved = (identity: RouteIdentity): void => void this.finishMove(identity);
    this.reconciler = new Reconciler({
      ...options,
      netlink,
      ownership,
      backend,
      onSidStateChange,
      onRuleLoss,
      onMoved,
    });
    this.routeCounters = new RouteCounters((routes) =>
      readRouteCounters(reader, ownership.identities, routes),
    );
    this.edgeRules = new EdgeRules(netlink, ownership, options.monitor, options.log);
    this.settings = new HostSettings(options, originals);
    this.settings.apply(options.host);
  }

  /** What an earlier agent left behind stays as it is until the first `apply`. */
  static async open(options: DataplaneOptions): Promise<Dataplane> {
    const [netlink, reader] = [new Netlink(), new Netlink()];
    try {
      if (!(await mayChangeRouting(netlink)))
        throw new UserError('changing routes needs root, or CAP_NET_ADMIN');
      const { protocol, metric } = options.kernel ?? DEFAULT_IDENTITY;
      const earlier = await takeOver(netlink, options.ownership?.load(), { protocol, metric });
      const adopted = await hasLeftovers(netlink, new Claim(earlier));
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
      throw new UserError(this.shortfall ?? 'the eBPF dataplane is unavailable');
    await requireUnused(this.reader, kernel ?? DEFAULT_IDENTITY, this.ownership.identities);
  }

  /** The routes follow at once, or with the first `apply`. */
  reconfigure(
    settings: Pick<DataplaneOptions, 'prefixes' | 'ebpf' | 'kernel' | 'preferredSources' | 'host'>,
  ): void {
    this.settings.apply(settings.host);
    const before = this.ownership.current;
    this.ownership.moveTo(settings.kernel ?? DEFAULT_IDENTITY);
    if (this.ownership.current !== before) void this.edgeRules.set();
    this.reconciler.reconfigure(settings);
  }

  /** The kernel's rules follow at once, and eBPF with the FIB. */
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

  /** Has the kernel walk all our routes. */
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
          ...this.settings.warnings(),
        ],
      },
      ...(this.shortfall !== undefined && { backendError: this.shortfall }),
      kernel: this.features.list,
      ...this.reconciler.view(),
    };
  }

  summary(): DataplaneSummary {
    return { ...this.reconciler.summary(), backend: this.backend.view(), backendError: this.shortfall };
  }

  /** Removes all that is ours, and nothing else. */
  close({ keepForwarding = false }: CloseOptions = {}): Promise<void> {
    return (this.closing ??= this.shutDown(keepForwarding));
  }

  /** Another back end's leftovers forward until ours have taken their place. */
  private async sweepUnused(): Promise<void> {
    const { netlink, originals, ownership: claim } = this;
    await this.reconciler.settled();
    for (const backend of this.unused)
      await removeLeftovers(backend, { netlink, claim, originals, log: this.options.log });
  }

  /** The rules and an unused back end move apart from the reconciler, and need the earlier identity until then. */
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
      this.settings.close({ keepForwarding });
      this.netlink.close();
      this.reader.close();
    }
  }
}
