/** Chooses the back end from the configured mode and from what this host can do. */
import { messageOf, UserError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Config } from '../config/config.js';
import { EBPF_CAPABILITIES, missingCapabilities } from '../linux/privileges.js';
import { AutoBackend } from './auto-backend.js';
import {
  allFailed,
  type BackendName,
  type BackendResult,
  type BackendView,
  type Counters,
  type DesiredState,
  type SidBackend,
} from './backend.js';
import { EbpfBackend } from './ebpf/backend.js';
import type { OriginalSettings } from './host/original-settings.js';
import { KernelBackend } from './kernel/backend.js';
import type { KernelFeatures } from './kernel/probe.js';
import type { Ownership } from './reconcile/ownership.js';

/** For a host that cannot forward SIDs: every SID and policy fails with the same reason. */
export class AbsentBackend implements SidBackend {
  readonly depths = { segmentsLeft: 0, endPop: 0, encaps: 0, endDecap: 0 };

  constructor(private readonly reason: string) {}

  supports(): boolean {
    return false;
  }

  reconcile(desired: DesiredState): Promise<BackendResult> {
    return Promise.resolve(allFailed(desired, this.reason));
  }

  counters(): Counters {
    return { sids: new Map(), labels: new Map(), policies: new Map(), lists: new Map(), drops: new Map() };
  }

  view(): BackendView {
    return { name: 'none', hooks: [], warnings: [] };
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}

export interface BackendOptions {
  readonly mode: Config['dataplane'];
  readonly ebpf?: Config['ebpf'];
  readonly log: Log;
  /** Whether the configuration has locators or policies. */
  readonly usesSrv6?: boolean;
  /** Takes the place of the eBPF back end. */
  readonly openBackend?: () => Promise<SidBackend>;
}

/** The eBPF back end, or why there is none. */
async function openEbpf({ mode, ebpf, log, openBackend }: BackendOptions): Promise<SidBackend | string> {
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

export interface BackendChoice {
  readonly backend: SidBackend;
  readonly unused: readonly BackendName[];
  /** Why the mode's preferred back end is not in use. */
  readonly fallbackReason?: string;
}

/** The lines after the first are libbpf's, which would swamp every table that shows the reason. */
function firstLine(reason: string): string {
  return reason.split('\n', 1).join();
}

/** A missing capability is an error, unlike a limit of the kernel, because the operator can grant it at once. */
export function lacksPrivilege({ mode, usesSrv6 = false }: BackendOptions): boolean {
  return mode === 'auto' && usesSrv6 && missingCapabilities(EBPF_CAPABILITIES).length > 0;
}

export async function chooseBackend(
  options: BackendOptions,
  features: KernelFeatures,
  originals: OriginalSettings,
  ownership: Ownership,
): Promise<BackendChoice> {
  const { mode, log } = options;
  const { unavailableReason } = features;
  const ebpf = await openEbpf(options);
  if (typeof ebpf !== 'string') {
    if (mode === 'ebpf' || unavailableReason !== undefined) return { backend: ebpf, unused: ['kernel'] };
    return {
      backend: new AutoBackend(ebpf, new KernelBackend(features, log, originals, ownership)),
      unused: [],
    };
  }
  if (unavailableReason === undefined) {
    const backend = new KernelBackend(features, log, originals, ownership);
    if (mode === 'kernel') return { backend, unused: ['ebpf'] };
    log.warn({ reason: ebpf }, 'only the kernel will forward SIDs and policies');
    return { backend, unused: ['ebpf'], fallbackReason: firstLine(ebpf) };
  }
  const reason = `this kernel has no usable SRv6 routes, since ${unavailableReason}; ${ebpf}`;
  if (lacksPrivilege(options)) throw new UserError(reason);
  log.warn({ reason }, 'this host will forward no SIDs and no policies');
  return {
    backend: new AbsentBackend(firstLine(reason)),
    unused: ['ebpf', 'kernel'],
    fallbackReason: firstLine(reason),
  };
}
