import { isSameData } from '../../base/equal.js';
import type { Address, Prefix } from '../../base/ip.js';
import { sameNode, type NodeIdentity } from '../../model/adjacency.js';
import { ProtocolId, type Nlri } from '../../wire/nlri.js';
import type { Tlv } from '../../wire/tlv.js';
import { readLink, readNode, readPrefix, readSid } from './attributes.js';
import { linkCause, nodeCause, type Cause } from './cause.js';
import { readDescriptors, type Descriptors } from './descriptors.js';
import { readEgressLink, readEgressNode, readEgressSid } from './egress.js';
import {
  nodeKey,
  TopologyNode,
  type EgressRecord,
  type Link,
  type LinkDescriptors,
  type NodeAttributes,
  type PrefixRecord,
  type Rejection,
  type Sid,
} from './model.js';
import { PrefixTable, type Prefixes } from './prefix-table.js';
import { checkTwoWay, isTwoWay } from './validity.js';

export type GraphChange =
  | {
      readonly kind: 'node';
      readonly before: NodeAttributes | undefined;
      readonly after: NodeAttributes | undefined;
      readonly definitionsDiffer: boolean;
    }
  | {
      readonly kind: 'link';
      readonly before: Link | undefined;
      readonly after: Link | undefined;
      /** The links between the same two nodes whose two-way check has a new result. */
      readonly rechecked: readonly Link[];
    };

/** It is called in the middle of a change, so it must only note what is stale, and read the topology later. */
export interface TopologyListener {
  /** Shortest paths may differ. */
  graphChanged(cause: Cause, change: GraphChange): void;
  /** `first` is the prefix's advertisement, if it had none until now. */
  prefixChanged(prefix: Prefix, first: PrefixRecord | undefined): void;
  /** Something that a segment list depends on may differ: a name, a locator, a SID or its link. */
  segmentsChanged(): void;
  /** A link's TE attributes have changed. No other method is called for that alone. */
  linkTeChanged(before: Link, after: Link): void;
}

/** The attribute TLVs of an NLRI, or undefined when the NLRI is withdrawn. */
type Attributes = readonly Tlv[] | undefined;

function spfInputs(attributes: NodeAttributes | undefined): string | undefined {
  return attributes && `${attributes.status} ${attributes.algorithms.join()}`;
}

/** The attributes of a link that segment lists depend on, apart from TE. */
function segmentInputs({ name, metric, fault, msd, members, sids }: Link): unknown[] {
  const ownFields = sids.map((sid) => ({ ...sid, node: undefined, link: undefined, member: sid.member?.id }));
  return [name, metric, fault, msd, members.map((member) => [member.id, member.name]), ownFields];
}

/** No path depends on the TE attributes of an external link. */
function exitInputs(record: EgressRecord | undefined): unknown[] {
  const sids = record?.sids.map((sid) => ({ ...sid, node: undefined }));
  return [record?.peer, sids, record?.labels];
}

/** The validated graph, kept up to date one NLRI at a time. Nothing else writes its records. */
export class Topology {
  listener: TopologyListener | undefined;
  private readonly nodesByKey = new Map<string, TopologyNode>();
  private readonly prefixTable = new PrefixTable();
  private readonly rejected = new Map<string, Rejection>();
  private lastNode: TopologyNode | undefined;
  private readonly sids = new Map<Address, Sid[]>();

  constructor(private readonly instance: bigint) {}

  /** By node key. */
  get nodes(): ReadonlyMap<string, TopologyNode> {
    return this.nodesByKey;
  }

  get prefixes(): Prefixes {
    return this.prefixTable;
  }

  /** The NLRI that are ignored as a whole, by NLRI key. */
  get rejections(): ReadonlyMap<string, Rejection> {
    return this.rejected;
  }

  /** `attributes` is empty for an NLRI that came without a BGP-LS attribute. */
  set(key: string, nlri: Nlri, attributes: readonly Tlv[]): void {
    this.change(key, readDescriptors(nlri, this.instance), attributes);
  }

  delete(key: string, nlri: Nlri): void {
    this.change(key, readDescriptors(nlri, this.instance), undefined);
  }

  /** Takes an NLRI of SAFI 71, and keeps it only if it is about peering. `attributes` is undefined for a withdrawal. */
  setEgress(nlriKey: string, nlri: Nlri, attributes: Attributes): void {
    if (nlri.kind === 'unknown' || nlri.kind === 'prefix' || nlri.protocolId !== ProtocolId.bgp) return;
    const key = `epe ${nlriKey}`;
    const described = readDescriptors(nlri, this.instance);
    if (described.kind === 'rejected') {
      this.change(key, described, attributes);
      return;
    }
    const node = this.getOrAddNode(described.origin);
    const read = (tlvs: readonly Tlv[]): EgressRecord => {
      if (described.kind === 'link') return readEgressLink(node, described.remote, nlri, tlvs);
      return described.kind === 'sid' ? readEgressSid(node, described.address, tlvs) : readEgressNode(tlvs);
    };
    const before = node.egress.get(key);
    const after = attributes && read(attributes);
    if (after) node.egress.set(key, after);
    else node.egress.delete(key);
    this.replaceSids(before?.sids ?? [], after?.sids ?? []);
    if (!isSameData(exitInputs(before), exitInputs(after))) this.listener?.segmentsChanged();
    this.countReference(node, before !== undefined, after !== undefined);
  }

  node(identity: NodeIdentity): TopologyNode | undefined {
    return this.nodesByKey.get(nodeKey(identity));
  }

  /** Every advertisement of the SID, valid or not. */
  sidsAt(address: Address): readonly Sid[] {
    return this.sids.get(address) ?? [];
  }

  allSids(): Sid[] {
    return [...this.sids.values()].flat();
  }

  private change(key: string, described: Descriptors, attributes: Attributes): void {
    if (described.kind === 'rejected') {
      if (attributes) this.rejected.set(key, described);
      else this.rejected.delete(key);
      return;
    }
    const node = this.getOrAddNode(described.origin);
    switch (described.kind) {
      case 'node':
        this.changeNode(key, node, attributes);
        break;
      case 'link':
        this.changeLink(key, node, this.getOrAddNode(described.remote), described.descriptors, attributes);
        break;
      case 'prefix':
        this.changePrefix(key, node, described.prefix, attributes);
        break;
      case 'sid':
        this.changeSid(key, node, described.address, attributes);
    }
  }

  private changeNode(key: string, node: TopologyNode, attributes: Attributes): void {
    const existed = node.nodeNlris.delete(key);
    const next = attributes?.length ? readNode(attributes) : undefined;
    if (next) node.nodeNlris.set(key, next);
    if (attributes?.length === 0) {
      this.rejected.set(key, { item: 'Node NLRI', origin: node.identity, reason: 'no-attribute' });
    } else {
      this.rejected.delete(key);
    }
    const before = node.attributes;
    // The lowest key is chosen, so that every router picks the same NLRI whatever the order of arrival.
    const [chosen] = [...node.nodeNlris.keys()].sort();
    node.attributes = chosen === undefined ? undefined : node.nodeNlris.get(chosen);
    const after = node.attributes;
    const definitionsDiffer = !isSameData(before?.definitions ?? [], after?.definitions ?? []);
    if (definitionsDiffer || spfInputs(before) !== spfInputs(after)) {
      const change = { kind: 'node', before, after, definitionsDiffer } as const;
      this.listener?.graphChanged(nodeCause(key, node, before), change);
    }
    this.listener?.segmentsChanged();
    this.countReference(node, existed, next !== undefined);
  }

  private changeLink(
    key: string,
    from: TopologyNode,
    to: TopologyNode,
    descriptors: LinkDescriptors,
    attributes: Attributes,
  ): void {
    const parallel = from.links.get(to) ?? [];
    const before = parallel.find((link) => link.key === key);
    const after = attributes && readLink({ key, from, to }, descriptors, attributes);
    const links: Link[] = parallel.filter((link) => link !== before);
    if (after) links.push(after);
    if (links.length > 0) from.links.set(to, links);
    else from.links.delete(to);
    this.replaceSids(before?.sids ?? [], after?.sids ?? []);

    if (before && after) {
      after.carriesIpv4 = before.carriesIpv4;
      after.carriesIpv6 = before.carriesIpv6;
    }
    const rechecked = checkTwoWay(from, to);
    const change = { kind: 'link', before, after, rechecked } as const;
    const link = after ?? before;
    if (link && (rechecked.length > 0 || (before && isTwoWay(before) && before.metric !== after?.metric))) {
      this.listener?.graphChanged(linkCause(link), change);
    }
    if (!before || !after || !isSameData(segmentInputs(before), segmentInputs(after)))
      this.listener?.segmentsChanged();
    if (before && after && !isSameData(before.te, after.te)) {
      this.listener?.linkTeChanged(before, after);
    }
    for (const node of new Set([from, to]))
      this.countReference(node, before !== undefined, after !== undefined);
  }

  private changePrefix(key: string, node: TopologyNode, prefix: Prefix, attributes: Attributes): void {
    const after = attributes && readPrefix(key, node, prefix, attributes);
    const { before, isLocator, isNew } = this.prefixTable.set(prefix, key, after);
    this.listener?.prefixChanged(prefix, isNew ? after : undefined);
    // A plain advertisement of a locator's prefix can change the locator's route too.
    if (isLocator) this.listener?.segmentsChanged();
    this.countReference(node, before !== undefined, after !== undefined);
  }

  private changeSid(key: string, node: TopologyNode, address: Address, attributes: Attributes): void {
    const before = node.sids.get(key);
    const after = attributes && readSid(node, address, attributes);
    if (after) node.sids.set(key, after);
    else node.sids.delete(key);
    this.replaceSids(before ? [before] : [], after ? [after] : []);
    this.listener?.segmentsChanged();
    this.countReference(node, before !== undefined, after !== undefined);
  }

  private replaceSids(before: readonly Sid[], after: readonly Sid[]): void {
    for (const sid of before) {
      const others = this.sidsAt(sid.address).filter((other) => other !== sid);
      if (others.length > 0) this.sids.set(sid.address, others);
      else this.sids.delete(sid.address);
    }
    for (const sid of after) this.sids.set(sid.address, [...this.sidsAt(sid.address), sid]);
  }

  private getOrAddNode(identity: NodeIdentity): TopologyNode {
    const last = this.lastNode;
    // A table's NLRI come in long runs from one node.
    if (last && last.references > 0 && sameNode(last.identity, identity)) return last;
    let node = this.node(identity);
    if (!node) {
      node = new TopologyNode(identity);
      this.nodesByKey.set(node.key, node);
    }
    return (this.lastNode = node);
  }

  /** Removes the node when the last NLRI that names it is withdrawn. */
  private countReference(node: TopologyNode, existed: boolean, exists: boolean): void {
    node.revision++;
    node.references += Number(exists) - Number(existed);
    if (node.references === 0) this.nodesByKey.delete(node.key);
  }
}
