import type { Address, IpFamily, Prefix } from '../../base/ip.js';
import type { NodeIdentity } from '../../model/adjacency.js';
import type { Behavior, SidStructure } from '../../model/behavior.js';
import type { PeeringRole } from '../../model/peering.js';
import type { TeAttributes } from '../../model/te.js';
import type { MplsSid } from '../../wire/tlvs/sr-mpls.js';
import type { Definition } from './definitions.js';
import type { Reason } from './reasons.js';

/** Maximum SID depths, by MSD type. */
export type Msd = ReadonlyMap<number, number>;

/** The attributes of one Node NLRI. */
export interface NodeAttributes {
  readonly name: string | undefined;
  readonly status: 'transit' | 'no-transit' | 'unreachable';
  readonly srv6: boolean;
  /** Always includes 0. */
  readonly algorithms: readonly number[];
  /** At most one for each flexible algorithm. */
  readonly definitions: readonly Definition[];
  readonly msd: Msd;
  /** Why some of its TLVs were disregarded. */
  readonly ignoredTlvs: readonly Reason[];
}

export function nodeKey({ asn, id }: NodeIdentity): string {
  return `${asn}:${id}`;
}

/** A router. It exists as long as any NLRI names it, even without a Node NLRI of its own. */
export class TopologyNode {
  readonly key: string;
  /** By NLRI key. There are several when the descriptors differ in more than the identity, such as TLV 515. */
  readonly nodeNlris = new Map<string, NodeAttributes>();
  /** The attributes of the selected Node NLRI. */
  attributes: NodeAttributes | undefined;
  /** Outgoing links, by the node at the far end. */
  readonly links = new Map<TopologyNode, Link[]>();
  readonly locators = new Map<PrefixRecord, Prefix>();
  /** The SIDs from SRv6 SID NLRI, by NLRI key. End.X SIDs are on their links. */
  readonly sids = new Map<string, Sid>();
  /** Its EPE NLRI, by NLRI key. */
  readonly egress = new Map<string, EgressRecord>();
  /** How many NLRI name this node. */
  references = 0;
  /** Rises whenever an NLRI that names this node changes, so that readers can cache what they derive from it. */
  revision = 0;

  constructor(readonly identity: NodeIdentity) {
    this.key = nodeKey(identity);
  }

  get label(): string {
    return this.attributes?.name ?? this.identity.id;
  }
}

export function isKnownAs({ attributes, identity }: TopologyNode, nameOrId: string): boolean {
  return attributes?.name === nameOrId || identity.id === nameOrId;
}

export interface LinkEnds<T> {
  readonly local: T;
  readonly remote: T;
}

export interface LinkDescriptors {
  readonly ipv4: LinkEnds<Address> | undefined;
  readonly ipv6: LinkEnds<Address> | undefined;
  /** Only on an unnumbered link. */
  readonly ids: LinkEnds<number> | undefined;
  /** The families that the link has addresses in. On an unnumbered link, the families that TLV 1185 names. */
  readonly families: readonly IpFamily[];
}

/** A working member of an L2 bundle (TLV 1172). */
export interface LinkMember {
  readonly id: number;
  /** TLV 1098. On an sr6 router, the port's name. */
  readonly name: string | undefined;
  readonly te: TeAttributes;
}

/** One direction of a link. */
export interface Link extends LinkDescriptors {
  readonly key: string;
  readonly from: TopologyNode;
  readonly to: TopologyNode;
  /** TLV 1098. On an sr6 router, the interface's name. */
  readonly name: string | undefined;
  readonly metric: number | undefined;
  readonly te: TeAttributes;
  readonly msd: Msd;
  readonly members: readonly LinkMember[];
  /** Its End.X SIDs, including those of its bundle members. */
  readonly sids: Sid[];
  /** Why this NLRI alone keeps the link out of SPF. `linkFault` also checks the nodes and the reverse link. */
  readonly fault: Reason | undefined;
  readonly ignoredTlvs: readonly Reason[];
  /** The result of the two-way check. */
  carriesIpv4: boolean;
  carriesIpv6: boolean;
}

/** One node's advertisement of a prefix. There may be millions, so it holds no collection of its own. */
export interface PrefixRecord {
  readonly key: string;
  readonly node: TopologyNode;
  readonly metric: number;
  /** Present on a locator. */
  readonly algorithm: number | undefined;
  readonly tags: readonly number[] | undefined;
  readonly fault: Reason | undefined;
  /** The next advertisement of the same prefix. */
  next: PrefixRecord | undefined;
}

export interface Sid {
  readonly address: Address;
  readonly node: TopologyNode;
  /** The link whose End.X SID TLV carries it. */
  readonly link: Link | undefined;
  /** The member of that link that it selects. */
  readonly member: LinkMember | undefined;
  /** Present on a peering SID, which leads out of the fabric. */
  readonly exit?: ExitTarget;
  readonly behaviorCode: number | undefined;
  readonly behavior: Behavior | undefined;
  readonly algorithm: number;
  readonly structure: SidStructure | undefined;
  /** Why its own TLVs make it invalid. `sidFault` also checks its node, its locator and its link. */
  readonly fault: Reason | undefined;
}

/** Where a peering SID leads. An unnamed peer is named by its router id, and an unnamed set by its SID. */
export interface ExitTarget extends PeeringRole {
  readonly peers: readonly (NodeIdentity & { readonly weight: number })[];
}

export interface PeeringLabel {
  readonly value: MplsSid;
  readonly exit: ExitTarget;
  readonly fault: Reason | undefined;
}

/** The link to an external peer, from a PeerAdj NLRI. */
export interface ExternalLink {
  /** The link identifier stands in for a missing name. */
  readonly name: string;
  readonly local: Address | undefined;
  readonly remote: Address | undefined;
  readonly te: TeAttributes;
  readonly members: readonly { readonly id: number; readonly name: string; readonly te: TeAttributes }[];
}

/** The content of one NLRI of egress peer engineering (EPE). */
export interface EgressRecord {
  /** Absent if the NLRI describes a peer set or the egress router itself. */
  readonly peer?: NodeIdentity & { readonly name: string; readonly memberAsn?: number };
  readonly link?: ExternalLink;
  readonly sids: readonly Sid[];
  readonly labels: readonly PeeringLabel[];
  /** The SRGB, which gives an index its meaning. */
  readonly labelRanges?: readonly { readonly first: MplsSid; readonly size: number }[];
  readonly ignoredTlvs: readonly Reason[];
}

/** A received NLRI that is ignored in whole or in part, or one of our own that is not advertised. */
export interface Rejection {
  /** Such as `NLRI of type 5`. */
  readonly item: string;
  readonly origin: NodeIdentity | undefined;
  readonly reason: Reason;
}
