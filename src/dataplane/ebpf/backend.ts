import { builtFile } from '../../base/built-file.js';
import { messageOf } from '../../base/errors.js';
import type { Interfaces } from '../../base/interface.js';
import type { Log } from '../../base/log.js';
import type { EbpfConfig } from '../../config/config.js';
import { BpfObject } from '../../linux/bpf/object.js';
import { attachProgram, isAttached, ownProgramOn } from '../../linux/bpf/tc.js';
import { Netlink } from '../../linux/netlink/client.js';
import {
  allFailed,
  type BackendResult,
  type BackendRoute,
  type BackendView,
  type Counters,
  type SidBackend,
  type SidIntent,
} from '../backend.js';
import type { Suspicion } from '../damage.js';
import { CounterLedger } from './counter-ledger.js';
import {
  devicesAreReady,
  ensureDevices,
  ENTRY_DEVICE,
  relaxReversePathFilter,
  removeDevices,
  reversePathWarnings,
} from './device.js';
import { detachExitPrograms, ExitHooks } from './exit-hooks.js';
import { FabricHooks } from './hooks.js';
import { settingWarnings } from './host-settings.js';
import { DEPTHS, type Settings } from './layout.js';
import { RedirectErrors } from './redirect-errors.js';
import { mtuWarnings, routesToEntry } from './routes.js';
import { Tables } from './tables.js';

const AUTOMATIC: EbpfConfig = { hook: 'auto', interfaces: {} };

/** Forwards SIDs and encapsulations with the programs in ebpf/, which keep running if this process dies. */
export class EbpfBackend implements SidBackend {
  readonly depths = DEPTHS;
  private readonly ledger: CounterLedger;
  private readonly tables: Tables;
  private readonly netlink = new Netlink();
  private readonly fabricHooks: FabricHooks;
  private readonly exitHooks: ExitHooks;
  private readonly redirectErrors: RedirectErrors;
  private links: readonly string[] = [];
  private xdpLinks: readonly string[] = [];
  /** Set once our program is on them. */
  private devices: Settings | undefined;
  private entryError: string | undefined;
  private limitations: string[] = [];
  private loggedWarnings = new Set<string>();
  /** Whether we have looked for an earlier agent's programs. */
  private lookedBack = false;
  private closed = false;

  private constructor(
    private readonly object: BpfObject,
    config: EbpfConfig,
    private readonly log: Log,
  ) {
    this.ledger = new CounterLedger(object.program('sr6_routed'), log);
    this.tables = new Tables(object, this.ledger);
    const programs = {
      tc: object.program('sr6_fabric'),
      xdp: object.program('sr6_fabric_xdp'),
      labels: object.program('sr6_labels'),
    };
    this.exitHooks = new ExitHooks(this.netlink, object.program('sr6_exit'));
    this.fabricHooks = new FabricHooks(this.netlink, programs, config, log);
    this.redirectErrors = new RedirectErrors(programs.xdp);
  }

  /** Throws a UserError if the kernel refuses the programs. The host is unchanged until `reconcile`. */
  static open({ log, config = AUTOMATIC }: { log: Log; config?: EbpfConfig }): EbpfBackend {
    return new EbpfBackend(new BpfObject(builtFile('ebpf/forwarding.bpf.o')), config, log);
  }

  /** The programs have every behaviour. */
  supports(): boolean {
    return true;
  }

  async reconcile(intent: SidIntent, interfaces: Interfaces): Promise<BackendResult> {
    const { labels = [] } = intent;
    const unhooked = await this.exitHooks.reconcile(intent, interfaces);
    if (intent.ebpf) this.fabricHooks.reconfigure(intent.ebpf);
    this.tables.setEdge(intent.edge, interfaces, this.fabricHooks.named());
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
    if (labels.length > 0) this.fabricHooks.expectLabels();
    await this.fabricHooks.reconcile(intent.interfaces, interfaces, (links) => {
      this.tables.setLinks(interfaces, links);
      const hooked = new Set([...links.native, ...links.generic]);
      this.xdpLinks = [...interfaces.values()]
        .filter(({ index }) => hooked.has(index))
        .map(({ name }) => name);
      if (hooked.size > 0) this.redirectErrors.start();
    });
    await this.fabricHooks.serveLabels();
    await this.exitHooks.sweep();
    this.ledger.inherit();
    this.links = intent.interfaces;
    this.limitations = mtuWarnings(intent, interfaces);
    this.logNewWarnings();
    return { ...states, routes: routesToEntry(devices.entryIndex, intent, states, interfaces) };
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
    };
  }

  async close({ keepForwarding = false } = {}): Promise<void> {
    if (this.closed) return;
    this.closed = true;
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
    relaxReversePathFilter();
    return this.devices;
  }

  private warnings(): string[] {
    return [
      ...this.limitations,
      ...this.fabricHooks.warnings(),
      ...reversePathWarnings(),
      ...settingWarnings(this.links, this.xdpLinks),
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
