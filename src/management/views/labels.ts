import type { OwnLabel } from '../../control/sids/peering-sids.js';
import { formatMplsSid, labelOf } from '../../control/topology/egress.js';
import type { TopologyNode } from '../../control/topology/model.js';
import { explain } from '../../control/topology/reasons.js';
import { learnedExitView, ownExitView } from './exits.js';
import type { SidView } from './sids.js';

const POP = { behavior: 'Pop', flavors: [], algorithm: 0 } as const;

export function ownLabelView({ label, segment, failure, presumed }: OwnLabel, node: string): SidView {
  return {
    ...{ sid: label === undefined ? 'no label' : formatMplsSid({ label }), label, node, ...POP },
    state: failure !== undefined ? 'failed' : presumed ? 'pending' : 'installed',
    ...ownExitView(segment, failure),
  };
}

/** A PeerSet label is on the NLRI of each of its peers, so it may be here several times. */
export function learnedLabelViews(node: TopologyNode): SidView[] {
  return [...node.egress.values()]
    .flatMap(({ labels }) => labels)
    .map(({ value, exit, fault: ownFault }): SidView => {
      const label = labelOf(node, value);
      const fault = ownFault ?? (label === undefined ? 'index-out-of-range' : undefined);
      return {
        ...{ sid: formatMplsSid(label === undefined ? value : { label }), label, node: node.label, ...POP },
        index: 'index' in value ? value.index : undefined,
        state: fault ? 'ignored' : 'valid',
        ...(fault && explain(fault)),
        ...learnedExitView(exit),
      };
    })
    .sort((a, b) => (a.label ?? 0) - (b.label ?? 0));
}
