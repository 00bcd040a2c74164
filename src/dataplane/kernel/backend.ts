import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { Netlink } from '../../linux/netlink/client.js';
import type { Behavior } from '../../model/behavior.js';
import type { LocalSid, SidDepths } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import {
  allFailed,
  type BackendResult,
  type BackendView,
  type Counters,
  type SidBackend,
  type SidIntent,
} from '../backend.js';
import type { OriginalSettings } from '../host/original-settings.js';
import type { Suspicion } from '../reconcile/damage.js';
import type { Ownership } from '../reconcile/ownership.js';
import { mtuWarnings, steeringRoutes } from '../steering.js';
import { RouteDevice } from './device.js';
import { Headend } from './headend.js';
import { LabelRoutes } from './label-routes.js';
import type { KernelFeatures } from './probe.js';
import { sidRoutes } from './sid-routes.js';
import { settingWarnings } from './warnings.js';

/** All that an SRH can hold. */
const SRH_SEGMENTS = 127;
/** The kernel sets no limit, but a longer list leaves a 1500-byte link too little room. */
const PUSHED_SEGMENTS = 16;

/** Forwards SIDs with seg6local routes and policies with seg6 routes, where those do exactly what is asked. */
export class KernelBackend implements SidBackend {
  readonly depths: SidDepths;
  private readonly netlink = new Netlink();
  private readonly device = new RouteDevice(this.netlink);
  private readonly headend: Headend;
  private readonly labels: LabelRoutes;
  private held: { sids: readonly LocalSid[]; links: readonly string[] } = { sids: [], links: [] };
  private limitations: string[] = [];
  private loggedWarnings = new Set<string>();
  private closed = false;

  /** The host is unchanged until `reconcile`. */
  constructor(
    private readonly features: KernelFeatures,
    private readonly log: Log,
    originals: OriginalSettings,
    private readonly ownership: Ownership,
  ) {
    this.labels = new LabelRoutes(this.netlink, ownership, originals);
    this.headend = new Headend(this.netlink, features, ownership, log, originals);
    const endPop = this.supports({ name: 'End', flavors: ['psp'] }) ? SRH_SEGMENTS : 0;
    this.depths = { segmentsLeft: SRH_SEGMENTS, endPop, encaps: PUSHED_SEGMENTS, endDecap: SRH_SEGMENTS };
  }

  supports(behavior: Behavior): boolean {
    return this.features.behaviorFault(behavior) === undefined;
  }

  /** The SIDs' routes are bound to `sidDevice`, if there is one, instead of a device of our own. */
  async reconcile(intent: SidIntent, interfaces: Interfaces, sidDevice?: number): Promise<BackendResult> {
    // Labels need no device, but it is how the next agent knows of a killed one's routes.
    const needsDevice =
      intent.encapsulations.length > 0 ||
      (intent.labels ?? []).length > 0 ||
      (intent.sids.length > 0 && sidDevice === undefined);
    const device = needsDevice ? await this.device.ensure(interfaces) : 0;
    const policies = await this.headend
      .install(intent, device)
      .catch((error: unknown) => allFailed(intent, messageOf(error)).policies);
    if (!needsDevice) await this.device.remove();
    const { sids, routes, discards } = sidRoutes(intent.sids, this.features, sidDevice ?? device, interfaces);

    const labels = await this.labels
      .install(intent, interfaces, this.ownership.current.protocol)
      .catch((error: unknown) => allFailed(intent, messageOf(error)).labels);

    for (const route of steeringRoutes(device, intent, policies, interfaces))
      routes.push({ ...route, holders: ['kernel'] });
    this.held = {
      sids: intent.sids.filter(({ sid }) => sids.get(sid)?.state === 'installed'),
      links: intent.interfaces,
    };
    this.limitations = mtuWarnings(intent, interfaces);
    this.logNewWarnings();
    return { sids, labels, policies, routes, discards };
  }

  /** `reconcile` reads all else from the kernel. */
  audit({ labels }: Suspicion): Promise<boolean> {
    if (labels) this.labels.doubt();
    return Promise.resolve(labels);
  }

  /** The SIDs' counters are on their routes, and a seg6 route has none. */
  counters(): Counters {
    return { sids: new Map(), labels: new Map(), policies: new Map(), lists: new Map(), drops: new Map() };
  }

  view(): BackendView {
    const warnings = [...this.limitations, ...settingWarnings(this.held.sids, this.held.links)];
    return { name: 'kernel', hooks: [], warnings };
  }

  async close({ keepForwarding = false } = {}): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    try {
      if (keepForwarding) return;
      await this.device.remove();
      await this.headend.clear();
      await this.labels.clear();
    } finally {
      this.headend.close();
      this.netlink.close();
    }
  }

  private logNewWarnings(): void {
    const warnings = new Set(this.view().warnings);
    for (const warning of warnings) {
      if (!this.loggedWarnings.has(warning)) this.log.warn({ warning }, 'some packets will be dropped');
    }
    this.loggedWarnings = warnings;
  }
}
