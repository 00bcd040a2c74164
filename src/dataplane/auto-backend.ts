import { messageOf } from '../base/errors.js';
import type { Behavior } from '../model/behavior.js';
import type { InstallState, LocalSid, SidDepths } from '../model/fib.js';
import type { Interfaces } from '../model/interface.js';
import {
  allFailed,
  kindOf,
  type AuditScope,
  type BackendResult,
  type BackendRoute,
  type BackendView,
  type CloseOptions,
  type Counters,
  type DesiredState,
  type SidBackend,
} from './backend.js';
import type { KernelBackend } from './kernel/backend.js';

type States<Key> = ReadonlyMap<Key, InstallState>;

function inEither<Key>(ebpf: States<Key>, kernel: States<Key>): States<Key> {
  const states = new Map(ebpf);
  for (const [name, second] of kernel) {
    const first = ebpf.get(name);
    if (first?.state !== 'failed') continue;
    states.set(
      name,
      second.state === 'failed'
        ? { ...first, reason: `eBPF: ${first.reason}; kernel: ${second.reason}` }
        : second,
    );
  }
  return states;
}

/**
 * Whether a seg6local route would treat packets exactly as eBPF does. It would not for a SID with several exits,
 * since the kernel hashes flows differently, nor for decapsulation, where the kernel erases a congestion mark and
 * skips netfilter's prerouting hook.
 */
function hasEqualRoute({ exits, behavior }: LocalSid): boolean {
  return !exits && (behavior.name === 'End' || behavior.name === 'End.X');
}

/** A warning reads "CAUSE, so EFFECT", and both back ends may name one setting. */
function causeOf(warning: string): string {
  return warning.split(', so ', 1).join();
}

/**
 * Installs everything in eBPF, and backs each End and End.X with a seg6local route if the kernel can express it.
 * Other SIDs, policies and labels go to the kernel only if eBPF fails to install them, since a seg6 route has no
 * counters and uses only one of several equal-cost links.
 */
export class AutoBackend implements SidBackend {
  constructor(
    private readonly ebpf: SidBackend,
    private readonly kernel: KernelBackend,
  ) {}

  /** Packets reach eBPF first, and none of the kernel's limits is lower. */
  get depths(): SidDepths {
    return this.ebpf.depths;
  }

  supports(behavior: Behavior): boolean {
    return this.ebpf.supports(behavior) || this.kernel.supports(behavior);
  }

  async reconcile(desired: DesiredState, interfaces: Interfaces): Promise<BackendResult> {
    const front = await this.ebpf
      .reconcile(desired, interfaces)
      .catch((error: unknown) => allFailed(desired, messageOf(error)));
    const rest = {
      ...desired,
      sids: desired.sids.filter(
        (sid) => hasEqualRoute(sid) || front.sids.get(sid.sid)?.state !== 'installed',
      ),
      labels: desired.labels?.filter(({ label }) => front.labels.get(label)?.state !== 'installed'),
      encapsulations: desired.encapsulations.filter(
        ({ policy }) => front.policies.get(policy)?.state !== 'installed',
      ),
    };
    // A seg6local action runs only on received packets. Bound to eBPF's device, its route takes the host's own
    // packets to eBPF.
    const sidDevice = front.routes[0]?.interfaceIndex;
    const back = await this.kernel
      .reconcile(rest, interfaces, sidDevice)
      .catch((error: unknown) => allFailed(rest, messageOf(error)));

    const keyOf = (route: BackendRoute): string => `${kindOf(route)} ${route.prefix}`;
    const routes = new Map<string, BackendRoute>();
    for (const route of back.routes) routes.set(keyOf(route), route);
    for (const route of front.routes) {
      const behind = routes.get(keyOf(route));
      routes.set(
        keyOf(route),
        behind?.seg6 ? { ...behind, holders: ['ebpf', 'kernel'] } : { ...route, holders: ['ebpf'] },
      );
    }
    return {
      sids: inEither(front.sids, back.sids),
      labels: inEither(front.labels, back.labels),
      policies: inEither(front.policies, back.policies),
      routes: [...routes.values()],
      discards: back.discards,
      firewallRouting: front.firewallRouting,
    };
  }

  onChange(listener: () => void): void {
    this.ebpf.onChange?.(listener);
  }

  async audit(scope: AuditScope): Promise<boolean> {
    return [await this.ebpf.audit?.(scope), await this.kernel.audit(scope)].includes(true);
  }

  isInMaps(entry: BackendRoute): boolean {
    return this.ebpf.isInMaps?.(entry) ?? false;
  }

  counters(): Counters {
    return this.ebpf.counters();
  }

  view(): BackendView {
    const front = this.ebpf.view();
    const causes = new Set(front.warnings.map(causeOf));
    const more = this.kernel.view().warnings.filter((warning) => !causes.has(causeOf(warning)));
    return { ...front, name: 'ebpf and kernel', warnings: [...front.warnings, ...more] };
  }

  async close(options?: CloseOptions): Promise<void> {
    try {
      await this.ebpf.close(options);
    } finally {
      await this.kernel.close(options);
    }
  }
}
