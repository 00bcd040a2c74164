import type { Log } from '../../base/log.js';
import type { BfdPath, BfdStatus, BfdTarget, BfdView } from '../../model/bfd.js';

export interface Report {
  readonly path: BfdPath;
  readonly status: BfdStatus;
}

export type ToWorker =
  /** `known` is the last word on each session, which may be an earlier thread's. */
  | { readonly type: 'targets'; readonly targets: readonly BfdTarget[]; readonly known: readonly Report[] }
  | { readonly type: 'view' }
  /** The thread ends once its sessions have said AdminDown. */
  | { readonly type: 'close' };

export type FromWorker =
  | ({ readonly type: 'status' } & Report)
  | { readonly type: 'view'; readonly rows: BfdView[] }
  /** The thread ends once its sessions have said AdminDown. */
  | { readonly type: 'fault'; readonly error: unknown }
  | { readonly type: 'log'; readonly level: keyof Log; readonly fields: object; readonly message: string };
