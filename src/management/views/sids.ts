import { addressToBytes, type Address } from '../../base/ip.js';
import type { RouterConfig } from '../../config/config.js';
import type { OwnSid } from '../../control/sids/own-sids.js';
import type { PeeringSids } from '../../control/sids/peering-sids.js';
import { nodeKey, type Sid } from '../../control/topology/model.js';
import { explain, type Reason } from '../../control/topology/reasons.js';
import type { Topology } from '../../control/topology/topology.js';
import { sidFault } from '../../control/topology/validity.js';
import type { Flavor, SidStructure } from '../../model/behavior.js';
import { learnedExitView, ownExitView, type ExitView } from './exits.js';
import { learnedLabelViews, ownLabelView } from './labels.js';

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

export function ownView(
  { local, interface: name, wish, failure, presumed }: OwnSid,
  node: string,
  peering: PeeringSids,
): SidView {
  const segment = wish && peering.segmentOf(wish.key);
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
    member: wish?.member,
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

function sortedBySid(rows: readonly SidView[]): SidView[] {
  return rows
    .map((row) => ({ row, bytes: addressToBytes(row.sid) }))
    .sort((a, b) => a.bytes.compare(b.bytes))
    .map(({ row }) => row);
}

export function ownSidsView(router: RouterConfig, own: readonly OwnSid[], peering: PeeringSids): SidView[] {
  const name = router.name ?? router.id;
  return [
    ...sortedBySid(own.map((sid) => ownView(sid, name, peering))),
    ...peering.listLabels().map((label) => ownLabelView(label, name)),
  ];
}

/** Ours come first. */
export function sidsView(
  topology: Topology,
  router: RouterConfig,
  own: readonly OwnSid[],
  peering: PeeringSids,
): SidView[] {
  const self = nodeKey(router);
  const learned = [...topology.allSids()].filter(({ node }) => node.key !== self).map(learnedView);
  // A link with an NLRI for each family may carry the same End.X SID in both.
  const distinct = (rows: SidView[]): SidView[] => [
    ...new Map(rows.map((row) => [JSON.stringify(row), row])).values(),
  ];
  const others = [...topology.nodes.values()].filter(({ key }) => key !== self);
  return [
    ...ownSidsView(router, own, peering),
    ...sortedBySid(distinct(learned)),
    ...distinct(others.flatMap(learnedLabelViews)),
  ];
}
