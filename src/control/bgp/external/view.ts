import type { Address } from '../../../base/ip.js';
import type { ReceivedRoute } from '../families/unicast/adj-rib-in.js';
import type { NeighborView } from '../session/peer-status.js';
import type { UnicastFamily } from './next-hop.js';

/** The most routes of one family that a view lists. */
export const ROUTES_SHOWN = 1000;

/** One row of `sr6 show peers`. The counts are of the present session. */
export interface ExternalPeerView extends NeighborView {
  readonly name: string;
  readonly links: readonly { readonly interface: string; readonly neighbor: Address; readonly up: boolean }[];
  readonly announced: number;
  readonly received: number;
  readonly maxPrefixes: number;
  readonly refused: { readonly looped: number; readonly malformed: number };
  /** Why the prefixes of a family cannot be announced. */
  readonly unannounced: readonly { readonly family: UnicastFamily; readonly reason: string }[];
  /** Fewer than `received` if a family has more than ROUTES_SHOWN. */
  readonly routes: readonly ReceivedRoute[];
}
