import type { Config } from '../config/config.js';
import type { BackendView } from './backend.js';

/** Something that is not in the kernel as it should be. It is tried again until it is, or is no longer wanted. */
export interface Failure {
  readonly kind: 'route' | 'next-hop' | 'group' | 'sid' | 'policy';
  readonly entry: string;
  readonly reason: string;
}

export interface DataplaneView {
  readonly mode: Config['dataplane'];
  /** What forwards SIDs and policies. Its name is `none` when nothing does. */
  readonly backend: BackendView;
  /** Why nothing does. */
  readonly backendError?: string;
  /** How many of ours the kernel has. */
  readonly routes: number;
  readonly groups: number;
  readonly nextHops: number;
  readonly failures: readonly Failure[];
}

export const INTERFACE_DOWN = 'the interface is down';
