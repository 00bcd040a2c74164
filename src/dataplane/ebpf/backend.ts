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
  type AuditScope,
  type BackendResult,
  type BackendRoute,
  type BackendView,
  type Counters,
  type DesiredState,
  type FirewallRouting,
  type SidBackend,
} from '../backend.js';
import { ENTRY_DEVICE } from '../host/device-names.js';
import { ebpfSysctlWarnings } from '../host/sysctl-rules.js';
import { mtuWarnings, steeringRoutes } from '../steering.js';
import { WarningLog } from '../view.js';
import { AdjacencyMarks } from './adjacency-marks.js';
import { PersistentCounters } from './counters.js';
import { devicesAreReady, ensureDevices, relaxReversePathFilter, removeDevices } from './device.js';
import { detachExitPrograms, ExitHooks } from './exit-hooks.js';
import { FabricHooks } from './fabric-hooks.js';
import { Firewall } from './firewall.js';
import { decodeReport, DEPTHS, type EntryDevices } from './layout.js';
import { ForwardingMaps, type XdpLinks } from './maps.js';
import { PathMtus } from './path-mtus.js';
import { loadPrograms, type Programs } from './programs.js';
import { RedirectErrors } from './redirect-errors.js';

const AUTOMATIC: EbpfConfig = { hook: 'auto', interfaces: {} };
/** The programs' reports, legacy iptables and the multipath hash have no notifications, and are polled. */
const POLL_INTERVAL = 100;

function hasCustomHash(): boolean {
  return readSysctl('net/ipv6/fib_multipath_hash_policy') === '3';
}

/** Forwards SIDs and encapsulations with the programs in ebpf/, which keep running if this process dies. */
export class EbpfBackend implements SidBackend {
  readonly depths = DEPTHS;
  private readonly persistent: PersistentCounters;
  private readonly maps: ForwardingMaps;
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
  /** It is set once our program is attached to the devices. */
  private devices: EntryDevices | undefined;
  private entryError: string | undefined;
  private pollError: string | undefined;
  private limitations: string[] = [];
  private readonly warningLog: WarningLog;
  /** Whether we have looked for an earlier agent's programs. */
  private checkedForEarlier = false;
  private closed = false;

  private constructor(
    loaded: Programs,
    private config: EbpfConfig,
    private readonly log: Log,
  ) {
    const object = (this.object = loaded.object);
    this.warningLog = new WarningLog(log, 'some packets will be dropped');
    this.marks = new AdjacencyMarks(object);
    this.persistent = new PersistentCounters(object.program('sr6_routed'), log);
    this.maps = new ForwardingMaps(object, this.persistent);
    const programs = {
      tc: object.program('sr6_fabric'),
      xdp: object.program('sr6_fabric_xdp'),
    };
    this.exitHooks = new ExitHooks(this.netlink, object.program('sr6_exit'));
    this.fabricHooks = new FabricHooks(this.netlink, programs, () => this.config, log);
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

  async reconcile(desired: DesiredState, interfaces: Interfaces): Promise<BackendResult> {
    const { labels = [] } = desired;
    const attachErrors = await this.exitHooks.reconcile(desired, interfaces);
    this.config = desired.ebpf ?? this.config;
    this.maps.setEdge(desired.edge, interfaces, this.fabricHooks.named());
    this.links = desired.interfaces;
    this.firewall.update(this.config, [...new Set([...this.links, ...this.fabricHooks.named()])], interfaces);
    this.setFlags();
    const setLinks = (hooked: XdpLinks): void => {
      this.hooked = hooked;
      this.maps.setLinks(interfaces, hooked, (link) => this.firewall.reversePathOf(link));
    };
    setLinks(this.hooked);
    const adjacencies = this.marks.set(this.firewall.needsRoutes ? desired : undefined, interfaces);
    // The maps are filled first, so that programs which replace an earlier process's miss no packet.
    const states = {
      sids: this.maps.setSids(desired.sids, interfaces, attachErrors),
      labels: this.maps.setLabels(labels, interfaces, attachErrors),
      policies: this.maps.setPolicies(desired.encapsulations),
    };
    let devices;
    try {
      devices = await this.prepareDevices(interfaces);
      this.entryError = undefined;
    } catch (error) {
      this.entryError = messageOf(error);
      return allFailed(desired, this.entryError);
    }
    this.fabricHooks.guard(desired.edge?.interfaces ?? []);
    if (labels.length > 0 || this.firewall.needsRoutes) this.fabricHooks.requireTcBehindXdp();
    await this.fabricHooks.reconcile(desired.interfaces, interfaces, (links) => {
      setLinks(links);
      if (links.native.length + links.generic.length > 0) this.redirectErrors.start();
    });
    await this.fabricHooks.attachBehindXdp();
    await this.exitHooks.sweep();
    this.persistent.inherit();
    this.limitations = mtuWarnings(desired, interfaces);
    this.warningLog.update(this.warnings());
    const firewallRouting = this.firewall.needsRoutes
      ? { programs: this.routePrograms(devices), interfaceIndex: devices.entryIndex, adjacencies }
      : undefined;
    const interfaceIndex = devices.entryIndex;
    const sidRoutes = desired.sids
      .filter(({ sid }) => states.sids.get(sid)?.state === 'installed')
      .map((sid) => ({ prefix: prefixOfSid(sid), owner: { sid: sid.sid }, interfaceIndex }));
    const steered = this.pathMtus.applyTo(
      steeringRoutes(interfaceIndex, desired, states.policies, interfaces),
    );
    return { ...states, firewallRouting, routes: [...sidRoutes, ...steered] };
  }

  async audit({ links }: AuditScope): Promise<boolean> {
    const hooks = [this.fabricHooks, this.exitHooks];
    let altered = await this.auditEntry(links);
    for (const each of hooks) if (await each.audit(links)) altered = true;
    return altered;
  }

  isInMaps(entry: BackendRoute): boolean {
    return this.maps.holds(entry);
  }

  counters(): Counters {
    const counters = this.maps.counters();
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
      this.persistent.close();
      this.netlink.close();
      this.object.close();
    }
  }

  /**
   * The kernel compares a route's programs by name, and may keep an earlier agent's. So the name includes the device
   * that the program redirects to.
   */
  private routePrograms({ entryIndex }: EntryDevices): FirewallRouting['programs'] {
    const named = (name: string): BpfProgram => ({
      ...this.object.program(name),
      name: `${name}@${entryIndex}`,
    });
    return { steered: named('sr6_steered'), adjacency: named('sr6_adjacency') };
  }

  private setFlags(): void {
    this.maps.setFlags({ obeysFirewall: this.firewall.isObeyed, customHash: hasCustomHash() });
  }

  private poll(): void {
    const logFailure = (error: unknown): void => {
      const reason = messageOf(error);
      if (!this.closed && reason !== this.pollError)
        this.log.warn({ reason }, 'cannot act on a report of the eBPF programs');
      this.pollError = reason;
    };
    try {
      this.firewall.poll();
      this.setFlags();
      const [reports, now] = [this.object.map('reports'), performance.now()];
      let changed = this.pathMtus.expire(now);
      // The programs may fill the queue as fast as it is read, so one poll takes at most a full queue.
      for (let count = 0, bytes; count < reports.capacity && (bytes = reports.pop()); count++) {
        const report = decodeReport(bytes);
        if (report.kind === 'neighbor')
          probeIfStale(this.netlink, report.interfaceIndex, report.address).catch(logFailure);
        else if (this.pathMtus.learn(report.address, report.mtu, now)) changed = true;
      }
      if (changed) this.listener?.();
    } catch (error) {
      logFailure(error);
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

  private async prepareDevices(interfaces: Interfaces): Promise<EntryDevices> {
    if (!this.devices || !devicesAreReady(this.devices, interfaces)) {
      this.devices = undefined;
      const devices = await ensureDevices(this.netlink);
      this.maps.setSettings(devices);
      if (!this.checkedForEarlier) {
        const earlier = await ownProgramOn(this.netlink, {
          ifindex: devices.entryIndex,
          direction: 'egress',
        });
        if (earlier !== undefined) this.persistent.openEarlier(earlier);
        this.checkedForEarlier = true;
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
      ...ebpfSysctlWarnings(this.links),
      ...this.redirectErrors.warnings(),
    ];
  }
}
