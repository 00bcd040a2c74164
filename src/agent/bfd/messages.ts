import type { BfdPath, BfdStatus, BfdTarget, BfdView } from '../../base/bfd.js';
import type { Log } from '../../base/log.js';

export type ToWorker =
  | { readonly type: 'targets'; readonly targets: readonly BfdTarget[] }
  | { readonly type: 'view' }
  /** The thread ends once its sessions have said AdminDown. */
  | { readonly type: 'close' };

export type FromWorker =
  | { readonly type: 'status'; readonly path: BfdPath; readonly status: BfdStatus }
  | { readonly type: 'view'; readonly rows: BfdView[] }
  /** The thread ends once its sessions have said AdminDown. */
  | { readonly type: 'fault'; readonly error: unknown }
  | { readonly type: 'log'; readonly level: keyof Log; readonly fields: object; readonly message: string };
