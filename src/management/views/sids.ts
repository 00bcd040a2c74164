/** SRv6 SIDs and MPLS labels, ours and those of other nodes. */
import { isSameData } from '../../base/equal.js';
import { addressToBytes, type Address } from '../../base/ip.js';
import type { PeeringSegment } from '../../control/sids/exit-plan.js';
import type { InstallStatus } from '../../control/sids/own-sids.js';
import type { OwnLabel } from '../../control/sids/peering-sids.js';
import type { OwnSid } from '../../control/sids/plan.js';
import { formatMplsSid, labelOf } from '../../control/topology/egress.js';
import { nodeKey, type Sid, type TopologyNode } from '../../control/topology/model.js';
import { explain, type Reason } from '../../control/topology/reasons.js';
import { sidFault } from '../../control/topology/validity.js';
import type { Flavor, SidStructure } from '../../model/behavior.js';
import type { Exit } from '../../model/fib.js';
import type { PeeringRole } from '../../model/peering.js';
import type { ControlPlane } from './control-plane.js';

/** The additional fields of a peering SID. */
export interface ExitView {
  readonly peering?: PeeringRole['kind'];
  readonly peer?: string;
  readonly peerSet?: string;
  readonly backup?: boolean;
  readonly interface?: string;
  readonly member?: string;
  /** For one of our SIDs, where its packets go now. */
  readonly exits?: readonly Exit[];
  readonly reason?: string;
}

export interface SidView extends ExitView {
  /** An address or, for SR-MPLS, text such as `label 16000`. */
  readonly sid: string;
  readonly label?: number;
  /** The form in which another node advertises the label. */
  readonly index?: number;
  readonly node: string;
  /** The bare name, such as End.X; `unknown` if the code point is missing or not one that sr6 knows. */
  readonly behavior: string;
  readonly flavors: readonly Flavor[];
  /** The code point that another node advertises. */
  readonly behaviorCode?: number;
  readonly algorithm: number;
  /** `installed`, `pending` (in a restart) and `failed` are ours; `valid` and `ignored` are another node's. */
  readonly state: 'installed' | 'pending' | 'failed' | 'valid' | 'ignored';
  readonly reason?: string;
  readonly reasonCode?: Reason;
  readonly structure?: SidStructure;
  /** Where one of our End.X SIDs sends the packet. */
  readonly interface?: string;
  readonly gateway?: Address;
  /** The node that another node's End.X SID leads to. */
  readonly neighbor?: string;
  /** The bundle member that an End.X SID takes: its name, and on another node its identifier. */
  readonly member?: string;
  readonly memberId?: number;
}

function learnedExitView({ kind, name, backup, interface: link, member }: PeeringRole): ExitView {
  return { peering: kind, [kind === 'peer-set' ? 'peerSet' : 'peer']: name, backup, interface: link, member };
}

function ownExitView({ role, exits, outage }: PeeringSegment, failure: string | undefined): ExitView {
  const spare = exits?.length
    ? [...new Set(exits.map((exit) => exit.interface))].join(', ')
    : 'plain routing';
  const reason = failure ?? (outage && `${outage}, so it falls back to ${spare}`);
  return { ...learnedExitView(role), exits, reason };
}

export function ownView(
  { local, interface: name, request, failure, presumed }: OwnSid & InstallStatus,
  node: string,
  peering: ControlPlane['peeringSids'],
): SidView {
  const segment = request && peering.segmentOf(request.key);
  return {
    sid: local.sid,
    node,
    behavior: local.behavior.name,
    flavors: local.behavior.flavors,
    algorithm: local.algorithm,
    state: failure !== undefined ? 'failed' : presumed ? 'pending' : 'installed',
    reason: failure,
    structure: local.structure,
    interface: name,
    member: request?.member,
    gateway: local.nextHop?.gateway,
    ...(segment && ownExitView(segment, failure)),
  };
}

export function learnedView(sid: Sid): SidView {
  const fault = sidFault(sid);
  return {
    sid: sid.address,
    node: sid.node.label,
    behavior: sid.behavior?.name ?? 'unknown',
    flavors: sid.behavior?.flavors ?? [],
    behaviorCode: sid.behaviorCode,
    algorithm: sid.algorithm,
    state: fault ? 'ignored' : 'valid',
    ...(fault && explain(fault)),
    structure: sid.structure,
    neighbor: sid.link?.to.label,
    member: sid.member?.name,
    memberId: sid.member?.id,
    ...(sid.exit && learnedExitView(sid.exit)),
  };
}

const POP = { behavior: 'Pop', flavors: [], algorithm: 0 } as const;

function ownLabelView({ label, segment, failure, presumed }: OwnLabel, node: string): SidView {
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

/** A link with an NLRI for each family may carry the same End.X SID in both. */
export function distinct(rows: readonly SidView[]): SidView[] {
  const bySid = new Map<string, SidView[]>();
  return rows.filter((row) => {
    const earlier = bySid.get(row.sid) ?? [];
    if (earlier.some((other) => isSameData(other, row))) return false;
    bySid.set(row.sid, [...earlier, row]);
    return true;
  });
}

function sortedBySid(rows: readonly SidView[]): SidView[] {
  return rows
    .map((row) => ({ row, bytes: addressToBytes(row.sid) }))
    .sort((a, b) => a.bytes.compare(b.bytes))
    .map(({ row }) => row);
}

type SidSources = Pick<ControlPlane, 'settings' | 'topology' | 'ownSids' | 'peeringSids'>;

export function ownSidsView({ settings, ownSids, peeringSids: peering }: SidSources): SidView[] {
  const { router } = settings.current;
  const name = router.name ?? router.id;
  return [
    ...sortedBySid(ownSids.list().map((sid) => ownView(sid, name, peering))),
    ...peering.listLabels().map((label) => ownLabelView(label, name)),
  ];
}

/** This router's SIDs come first. */
export function sidsView(sources: SidSources): SidView[] {
  const { topology, settings } = sources;
  const self = nodeKey(settings.current.router);
  const learned = [...topology.allSids()].filter(({ node }) => node.key !== self).map(learnedView);
  const others = [...topology.nodes.values()].filter(({ key }) => key !== self);
  return [
    ...ownSidsView(sources),
    ...sortedBySid(distinct(learned)),
    ...distinct(others.flatMap(learnedLabelViews)),
  ];
}
