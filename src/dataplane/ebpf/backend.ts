import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { EbpfConfig } from '../../config/config.js';
import type { BpfObject, BpfProgram } from '../../linux/bpf/object.js';
import { attachProgram, isAttached, ownProgramOn } from '../../linux/bpf/tc.js';
import { Netlink } from '../../linux/netlink/client.js';
import { probeIfStale } from '../../linux/netlink/neighbor.js';
import { readSysctl } from '../../linux/sysctl.js';
import { prefixOfSid } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import {
  allFailed,
  type BackendResult,
  type BackendRoute,
  type BackendView,
  type Counters,
  type Diversion,
  type SidBackend,
  type SidIntent,
} from '../backend.js';
import type { Suspicion } from '../reconcile/damage.js';
import { mtuWarnings, steeringRoutes } from '../steering.js';
import { AdjacencyMarks } from './adjacency-marks.js';
import { CounterLedger } from './counter-ledger.js';
import {
  devicesAreReady,
  ensureDevices,
  ENTRY_DEVICE,
  relaxReversePathFilter,
  removeDevices,
} from './device.js';
import { detachExitPrograms, ExitHooks } from './exit-hooks.js';
import { Firewall } from './firewall.js';
import { FabricHooks } from './hooks.js';
import { settingWarnings } from './host-settings.js';
import { decodeReport, DEPTHS, type Settings } from './layout.js';
import { PathMtus } from './path-mtus.js';
import { loadPrograms, type Programs } from './programs.js';
import { RedirectErrors } from './redirect-errors.js';
import { Tables, type XdpLinks } from './tables.js';

const AUTOMATIC: EbpfConfig = { hook: 'auto', interfaces: {} };
/** For what the kernel sends no notice of. */
const POLL_INTERVAL = 100;
/** The programs' queue holds no more, but they may fill it as fast as it is read. */
const REPORTS_PER_POLL = 1024;

function hasCustomHash(): boolean {
  return readSysctl('net/ipv6/fib_multipath_hash_policy') === '3';
}

/** Forwards SIDs and encapsulations with the programs in ebpf/, which keep running if this process dies. */
export class EbpfBackend implements SidBackend {
  readonly depths = DEPTHS;
  private readonly ledger: CounterLedger;
  private readonly tables: Tables;
  private readonly netlink = new Netlink();
  private readonly fabricHooks: FabricHooks;
  private readonly exitHooks: ExitHooks;
  private readonly redirectErrors: RedirectErrors;
  private readonly object: BpfObject;
  private readonly firewall: Firewall;
  private readonly marks: AdjacencyMarks;
  private readonly pathMtus = new PathMtus();
  private readonly timer: NodeJS.Timeout;
  private listener: (() => void) | undefined;
  private hooked: XdpLinks = { native: [], generic: [] };
  private links: readonly string[] = [];
  /** Set once our program is on them. */
  private devices: Settings | undefined;
  private entryError: string | undefined;
  private pollError: string | undefined;
  private limitations: string[] = [];
  private loggedWarnings = new Set<string>();
  /** Whether we have looked for an earlier agent's programs. */
  private lookedBack = false;
  private closed = false;

  private constructor(
    loaded: Programs,
    private config: EbpfConfig,
    private readonly log: Log,
  ) {
    const object = (this.object = loaded.object);
    this.marks = new AdjacencyMarks(object);
    this.ledger = new CounterLedger(object.program('sr6_routed'), log);
    this.tables = new Tables(object, this.ledger);
    const programs = {
      tc: object.program('sr6_fabric'),
      xdp: object.program('sr6_fabric_xdp'),
    };
    this.exitHooks = new ExitHooks(this.netlink, object.program('sr6_exit'));
    this.fabricHooks = new FabricHooks(this.netlink, programs, config, log);
    this.redirectErrors = new RedirectErrors(programs.xdp);
    this.firewall = new Firewall(loaded, () => this.listener?.());
    this.timer = setInterval(() => {
      this.poll();
    }, POLL_INTERVAL).unref();
  }

  /** Throws a UserError if the kernel refuses the programs. The host is unchanged until `reconcile`. */
  static open({ log, config = AUTOMATIC }: { log: Log; config?: EbpfConfig }): EbpfBackend {
    return new EbpfBackend(loadPrograms(), config, log);
  }

  /** The programs have every behaviour. */
  supports(): boolean {
    return true;
  }

  onChange(listener: () => void): void {
    this.listener = listener;
  }

  async reconcile(intent: SidIntent, interfaces: Interfaces): Promise<BackendResult> {
    const { labels = [] } = intent;
    const unhooked = await this.exitHooks.reconcile(intent, interfaces);
    if (intent.ebpf) this.fabricHooks.reconfigure(intent.ebpf);
    this.tables.setEdge(intent.edge, interfaces, this.fabricHooks.named());
    this.config = intent.ebpf ?? this.config;
    this.links = intent.interfaces;
    this.firewall.update(this.config, [...new Set([...this.links, ...this.fabricHooks.named()])], interfaces);
    this.setSwitches();
    const setLinks = (hooked: XdpLinks): void => {
      this.hooked = hooked;
      this.tables.setLinks(interfaces, hooked, (link) => this.firewall.reversePathOf(link));
    };
    setLinks(this.hooked);
    const adjacencies = this.marks.set(this.firewall.needsRoutes ? intent : undefined, interfaces);
    // The maps are filled first, so that programs which replace an earlier process's miss no packet.
    const states = {
      sids: this.tables.setSids(intent.sids, interfaces, unhooked),
      labels: this.tables.setLabels(labels, interfaces, unhooked),
      policies: this.tables.setPolicies(intent.encapsulations),
    };
    let devices;
    try {
      devices = await this.prepareDevices(interfaces);
      this.entryError = undefined;
    } catch (error) {
      this.entryError = messageOf(error);
      return allFailed(intent, this.entryError);
    }
    this.fabricHooks.guard(intent.edge?.interfaces ?? []);
    if (labels.length > 0 || this.firewall.needsRoutes) this.fabricHooks.requireTcBehindXdp();
    await this.fabricHooks.reconcile(intent.interfaces, interfaces, (links) => {
      setLinks(links);
      if (links.native.length + links.generic.length > 0) this.redirectErrors.start();
    });
    await this.fabricHooks.attachBehindXdp();
    await this.exitHooks.sweep();
    this.ledger.inherit();
    this.limitations = mtuWarnings(intent, interfaces);
    this.logNewWarnings();
    const diversion = this.firewall.needsRoutes
      ? { programs: this.routePrograms(devices), interfaceIndex: devices.entryIndex, adjacencies }
      : undefined;
    const interfaceIndex = devices.entryIndex;
    const sidRoutes = intent.sids
      .filter(({ sid }) => states.sids.get(sid)?.state === 'installed')
      .map((sid) => ({ prefix: prefixOfSid(sid), owner: { sid: sid.sid }, interfaceIndex }));
    const steered = this.pathMtus.applyTo(
      steeringRoutes(interfaceIndex, intent, states.policies, interfaces),
    );
    return { ...states, diversion, routes: [...sidRoutes, ...steered] };
  }

  async audit({ links }: Suspicion): Promise<boolean> {
    const hooks = [this.fabricHooks, this.exitHooks];
    let damaged = await this.auditEntry(links);
    for (const each of hooks) if (await each.audit(links)) damaged = true;
    return damaged;
  }

  mapsHold(entry: BackendRoute): boolean {
    return this.tables.holds(entry);
  }

  counters(): Counters {
    const counters = this.tables.counters();
    const lost = this.redirectErrors.count();
    if (lost !== undefined) counters.drops.set('xdp-redirect-failed', lost);
    return counters;
  }

  view(): BackendView {
    const error = this.entryError;
    const entry = { interface: ENTRY_DEVICE, hook: 'tc egress', ...(error !== undefined && { error }) };
    return {
      name: 'ebpf',
      hooks: [entry, ...this.fabricHooks.view(), ...this.exitHooks.view()],
      warnings: this.warnings(),
      firewall: this.firewall.view(),
    };
  }

  async close({ keepForwarding = false } = {}): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    clearInterval(this.timer);
    this.firewall.close();
    try {
      if (keepForwarding) return;
      await this.fabricHooks.detachAllBut(new Set());
      await detachExitPrograms(this.netlink);
      await removeDevices(this.netlink);
    } finally {
      this.redirectErrors.close();
      this.ledger.close();
      this.netlink.close();
      this.object.close();
    }
  }

  /** A route keeps an earlier agent's program of the same name, so the name says where that one sends packets. */
  private routePrograms({ entryIndex }: Settings): Diversion['programs'] {
    const named = (name: string): BpfProgram => ({
      ...this.object.program(name),
      name: `${name}@${entryIndex}`,
    });
    return { steered: named('sr6_steered'), adjacency: named('sr6_adjacency') };
  }

  private setSwitches(): void {
    this.tables.setSwitches({ obeysFirewall: this.firewall.isObeyed, customHash: hasCustomHash() });
  }

  private poll(): void {
    const complain = (error: unknown): void => {
      const reason = messageOf(error);
      if (!this.closed && reason !== this.pollError)
        this.log.warn({ reason }, 'cannot act on a report of the eBPF programs');
      this.pollError = reason;
    };
    try {
      this.firewall.poll();
      this.setSwitches();
      const [reports, now] = [this.object.map('reports'), performance.now()];
      let changed = this.pathMtus.expire(now);
      for (let count = 0, bytes; count < REPORTS_PER_POLL && (bytes = reports.pop()); count++) {
        const report = decodeReport(bytes);
        if (report.kind === 'neighbor')
          probeIfStale(this.netlink, report.interfaceIndex, report.address).catch(complain);
        else if (this.pathMtus.learn(report.address, report.mtu, now)) changed = true;
      }
      if (changed) this.listener?.();
    } catch (error) {
      complain(error);
    }
  }

  private async auditEntry(links: ReadonlySet<number>): Promise<boolean> {
    const ifindex = this.devices?.entryIndex;
    if (ifindex === undefined || !links.has(ifindex)) return false;
    for (const direction of ['egress', 'ingress'] as const) {
      if (!(await isAttached(this.netlink, { ifindex, direction }, this.object.program('sr6_routed'))))
        this.devices = undefined;
    }
    return this.devices === undefined;
  }

  private async prepareDevices(interfaces: Interfaces): Promise<Settings> {
    if (!this.devices || !devicesAreReady(this.devices, interfaces)) {
      this.devices = undefined;
      const devices = await ensureDevices(this.netlink);
      this.tables.setSettings(devices);
      if (!this.lookedBack) {
        const earlier = await ownProgramOn(this.netlink, {
          ifindex: devices.entryIndex,
          direction: 'egress',
        });
        if (earlier !== undefined) this.ledger.openEarlier(earlier);
        this.lookedBack = true;
      }
      for (const direction of ['egress', 'ingress'] as const) {
        const hook = { ifindex: devices.entryIndex, direction };
        await attachProgram(this.netlink, hook, this.object.program('sr6_routed'));
      }
      this.devices = devices;
    }
    relaxReversePathFilter(this.links);
    return this.devices;
  }

  private warnings(): string[] {
    return [
      ...this.limitations,
      ...this.fabricHooks.warnings(),
      ...this.firewall.warnings(this.links),
      ...this.marks.warnings(),
      ...settingWarnings(this.links),
      ...this.redirectErrors.warnings(),
    ];
  }

  private logNewWarnings(): void {
    const warnings = new Set(this.warnings());
    for (const warning of warnings) {
      if (!this.loggedWarnings.has(warning)) this.log.warn({ warning }, 'some packets will be dropped');
    }
    this.loggedWarnings = warnings;
  }
}
