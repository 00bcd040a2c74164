import type { PeeringSegment } from '../../control/sids/exit-plan.js';
import type { Exit } from '../../model/fib.js';
import type { PeeringRole } from '../../model/peering.js';

/** What the row of a peering SID says beyond that of any other. */
export interface ExitView {
  readonly peering?: PeeringRole['kind'];
  readonly peer?: string;
  readonly peerSet?: string;
  readonly backup?: boolean;
  readonly interface?: string;
  readonly member?: string;
  /** Of ours: where its packets go now. */
  readonly exits?: readonly Exit[];
  readonly reason?: string;
}

export function learnedExitView({ kind, name, backup, interface: link, member }: PeeringRole): ExitView {
  return { peering: kind, [kind === 'peer-set' ? 'peerSet' : 'peer']: name, backup, interface: link, member };
}

export function ownExitView({ role, exits, outage }: PeeringSegment, failure: string | undefined): ExitView {
  const spare = exits?.length
    ? [...new Set(exits.map((exit) => exit.interface))].join(', ')
    : 'plain routing';
  const reason = failure ?? (outage && `${outage}, so it falls back to ${spare}`);
  return { ...learnedExitView(role), exits, reason };
}
