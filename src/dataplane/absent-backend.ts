import {
  allFailed,
  type BackendResult,
  type BackendView,
  type Counters,
  type SidBackend,
  type SidIntent,
} from './backend.js';

/** Stands in on a host that cannot forward SIDs: every SID and policy fails, for the one reason. */
export class AbsentBackend implements SidBackend {
  readonly depths = { segmentsLeft: 0, endPop: 0, encaps: 0, endDecap: 0 };

  constructor(private readonly reason: string) {}

  supports(): boolean {
    return false;
  }

  reconcile(intent: SidIntent): Promise<BackendResult> {
    return Promise.resolve(allFailed(intent, this.reason));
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
