import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { Netlink } from '../../linux/netlink/client.js';
import type { Behavior } from '../../model/behavior.js';
import type { LocalSid, SidDepths } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import {
  allFailed,
  type AuditScope,
  type BackendResult,
  type BackendView,
  type Counters,
  type DesiredState,
  type SidBackend,
} from '../backend.js';
import type { OriginalSettings } from '../host/original-settings.js';
import { seg6SysctlWarnings } from '../host/sysctl-rules.js';
import type { Ownership } from '../reconcile/ownership.js';
import { mtuWarnings, steeringRoutes } from '../steering.js';
import { WarningLog } from '../view.js';
import { RouteDevice } from './device.js';
import { LabelRoutes } from './label-routes.js';
import { Seg6Policies } from './policies.js';
import type { KernelFeatures } from './probe.js';
import { sidRoutes } from './sid-routes.js';

/** The most segments that an SRH can hold. */
const SRH_SEGMENTS = 127;
/** The kernel sets no limit, but a longer list leaves a 1500-byte link too little room. */
const PUSHED_SEGMENTS = 16;

/** Forwards SIDs with seg6local routes and policies with seg6 routes, where those do exactly what is asked. */
export class KernelBackend implements SidBackend {
  readonly depths: SidDepths;
  private readonly netlink = new Netlink();
  private readonly device = new RouteDevice(this.netlink);
  private readonly policies: Seg6Policies;
  private readonly labels: LabelRoutes;
  private installed: { sids: readonly LocalSid[]; links: readonly string[] } = { sids: [], links: [] };
  private limitations: string[] = [];
  private readonly warningLog: WarningLog;
  private closed = false;

  /** The host is unchanged until `reconcile`. */
  constructor(
    private readonly features: KernelFeatures,
    log: Log,
    originals: OriginalSettings,
    private readonly ownership: Ownership,
  ) {
    this.warningLog = new WarningLog(log, 'some packets will be dropped');
    this.labels = new LabelRoutes(this.netlink, ownership, originals);
    this.policies = new Seg6Policies(this.netlink, features, ownership, log, originals);
    const endPop = this.supports({ name: 'End', flavors: ['psp'] }) ? SRH_SEGMENTS : 0;
    this.depths = { segmentsLeft: SRH_SEGMENTS, endPop, encaps: PUSHED_SEGMENTS, endDecap: SRH_SEGMENTS };
  }

  supports(behavior: Behavior): boolean {
    return this.features.behaviorFault(behavior) === undefined;
  }

  /** If `sidDevice` is given, the SIDs' routes are bound to it instead of this back end's own device. */
  async reconcile(desired: DesiredState, interfaces: Interfaces, sidDevice?: number): Promise<BackendResult> {
    // Labels need no device, but it tells the next agent that a killed one has left routes.
    const needsDevice =
      desired.encapsulations.length > 0 ||
      (desired.labels ?? []).length > 0 ||
      (desired.sids.length > 0 && sidDevice === undefined);
    const device = needsDevice ? await this.device.ensure(interfaces) : 0;
    const policies = await this.policies
      .install(desired, device)
      .catch((error: unknown) => allFailed(desired, messageOf(error)).policies);
    if (!needsDevice) await this.device.remove();
    const { sids, routes, discards } = sidRoutes(
      desired.sids,
      this.features,
      sidDevice ?? device,
      interfaces,
    );

    const labels = await this.labels
      .install(desired, interfaces, this.ownership.current.protocol)
      .catch((error: unknown) => allFailed(desired, messageOf(error)).labels);

    for (const route of steeringRoutes(device, desired, policies, interfaces))
      routes.push({ ...route, holders: ['kernel'] });
    this.installed = {
      sids: desired.sids.filter(({ sid }) => sids.get(sid)?.state === 'installed'),
      links: desired.interfaces,
    };
    this.limitations = mtuWarnings(desired, interfaces);
    this.warningLog.update(this.view().warnings);
    return { sids, labels, policies, routes, discards };
  }

  /** Only labels are cached: `reconcile` reads everything else from the kernel. */
  audit({ labels }: AuditScope): Promise<boolean> {
    if (labels) this.labels.invalidate();
    return Promise.resolve(labels);
  }

  /** The SIDs' counters are on their routes, and a seg6 route has none. */
  counters(): Counters {
    return { sids: new Map(), labels: new Map(), policies: new Map(), lists: new Map(), drops: new Map() };
  }

  view(): BackendView {
    const warnings = [...this.limitations, ...seg6SysctlWarnings(this.installed.sids, this.installed.links)];
    return { name: 'kernel', hooks: [], warnings };
  }

  async close({ keepForwarding = false } = {}): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    try {
      if (keepForwarding) return;
      await this.device.remove();
      await this.policies.clear();
      await this.labels.clear();
    } finally {
      this.policies.close();
      this.netlink.close();
    }
  }
}
