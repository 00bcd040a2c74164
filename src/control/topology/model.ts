import type { Address, IpFamily, Prefix } from '../../base/ip.js';
import type { NodeIdentity } from '../../model/adjacency.js';
import type { Behavior, SidStructure } from '../../model/behavior.js';
import type { TeAttributes } from '../../model/te.js';
import type { Definition } from './definitions.js';
import type { EgressRecord, ExitTarget } from './egress.js';
import type { Reason } from './reasons.js';

/** Maximum SID depths, by MSD type. */
export type Msd = ReadonlyMap<number, number>;

/** What one Node NLRI says. */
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
  /** Those of the Node NLRI that counts. */
  attributes: NodeAttributes | undefined;
  /** Outgoing links, by the node at the far end. */
  readonly links = new Map<TopologyNode, Link[]>();
  readonly locators = new Map<PrefixRecord, Prefix>();
  /** Those of SID NLRI, by NLRI key. End.X SIDs are on their links. */
  readonly sids = new Map<string, Sid>();
  /** What its EPE NLRI say, by NLRI key. */
  readonly egress = new Map<string, EgressRecord>();
  /** How many NLRI name this node. */
  references = 0;
  /** Rises whenever one of them changes. */
  revision = 0;
  /** The last SPF of algorithm 0 found no path to it. */
  isCutOff = false;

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
  /** Those that it is numbered in, or else those that TLV 1185 names. */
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
  /** Those of its members too. */
  readonly sids: Sid[];
  /** What keeps it out of SPF, judged from this NLRI alone. */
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
  /** What voids it, judged from its own TLVs alone. `sidFault` gives the whole verdict. */
  readonly fault: Reason | undefined;
}

/** An NLRI that has no place in the graph, a part of one that was disregarded, or one of our own that was left out. */
export interface Rejection {
  /** Such as `NLRI of type 5`. */
  readonly item: string;
  readonly origin: NodeIdentity | undefined;
  readonly reason: Reason;
}
