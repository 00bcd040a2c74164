import type { InstallState } from '../routing/fib.js';
import type { BackendResult, BackendView, Counters, SidBackend, SidIntent } from './backend.js';

/** Stands in on a host that cannot forward SIDs: every SID and policy fails, for the one reason. */
export class AbsentBackend implements SidBackend {
  readonly depths = { segmentsLeft: 0, endPop: 0, encaps: 0, endDecap: 0 };

  constructor(readonly reason: string) {}

  supports(): boolean {
    return false;
  }

  reconcile({ sids, encapsulations }: SidIntent): Promise<BackendResult> {
    const failed: InstallState = { state: 'failed', reason: this.reason };
    return Promise.resolve({
      sids: new Map(sids.map(({ sid }) => [sid, failed])),
      policies: new Map(encapsulations.map(({ policy }) => [policy, failed])),
      routes: [],
    });
  }

  counters(): Counters {
    return { sids: new Map(), policies: new Map(), drops: new Map() };
  }

  view(): BackendView {
    return { name: 'none', hooks: [], warnings: [] };
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}
