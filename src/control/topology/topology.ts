import type { Address, Prefix } from '../../base/ip.js';
import { sameNode, type NodeIdentity } from '../../model/adjacency.js';
import { ProtocolId, type Nlri } from '../../wire/nlri.js';
import type { Tlv } from '../../wire/tlv.js';
import { readLink, readNode, readPrefix, readSid } from './attributes.js';
import { linkCause, nodeCause, type Cause } from './cause.js';
import { readSubject, type Subject } from './descriptors.js';
import { readEgressLink, readEgressNode, readEgressSid, type EgressRecord } from './egress.js';
import {
  nodeKey,
  TopologyNode,
  type Link,
  type LinkDescriptors,
  type NodeAttributes,
  type Rejection,
  type Sid,
} from './model.js';
import { PrefixTable } from './prefix-table.js';
import { checkTwoWay, isTwoWay } from './two-way.js';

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
      /** The links between the same two nodes whose two-way verdict changed. */
      readonly rechecked: readonly Link[];
    };

/** Called in the middle of a change: note what is stale, and read the topology later. */
export interface TopologyListener {
  /** Shortest paths may differ. */
  graphChanged(cause: Cause, change: GraphChange): void;
  prefixChanged(prefix: Prefix): void;
  /** Something that a segment list depends on may differ: a name, a locator, a SID or its link. */
  segmentsChanged(): void;
  /** The link stays, and its TE attributes differ. That alone causes no other call. */
  linkTeChanged(before: Link, after: Link): void;
}

/** The attribute TLVs of an NLRI, or undefined when the NLRI is withdrawn. */
type Attributes = readonly Tlv[] | undefined;

function spfInputs(attributes: NodeAttributes | undefined): string | undefined {
  return attributes && `${attributes.status} ${attributes.algorithms.join()}`;
}

/** All that a link's attribute says, apart from TE. */
function segmentInputs({ name, metric, fault, msd, members, sids }: Link): string {
  const ownFields = sids.map((sid) => ({ ...sid, node: undefined, link: undefined, member: sid.member?.id }));
  return JSON.stringify([
    name,
    metric,
    fault,
    [...msd],
    members.map((member) => [member.id, member.name]),
    ownFields,
  ]);
}

/** No path depends on the TE attributes of an external link. */
function exitInputs(record: EgressRecord | undefined): string {
  const sids = record?.sids.map((sid) => ({ ...sid, node: undefined }));
  return JSON.stringify([record?.peer, sids, record?.labels]);
}

/** The validated graph, kept up to date one NLRI at a time. */
export class Topology {
  /** By node key. */
  readonly nodes = new Map<string, TopologyNode>();
  readonly prefixes = new PrefixTable();
  /** The NLRI that have no place in the graph, by their keys. */
  readonly rejections = new Map<string, Rejection>();
  listener: TopologyListener | undefined;
  private lastObtained: TopologyNode | undefined;
  private readonly sids = new Map<Address, Sid[]>();

  constructor(private readonly instance: bigint) {}

  /** `attributes` is empty for an NLRI that came without a BGP-LS attribute. */
  set(key: string, nlri: Nlri, attributes: readonly Tlv[]): void {
    this.change(key, readSubject(nlri, this.instance), attributes);
  }

  delete(key: string, nlri: Nlri): void {
    this.change(key, readSubject(nlri, this.instance), undefined);
  }

  /** Takes an NLRI of SAFI 71, and keeps it only if it is about peering. `attributes` is absent when it goes. */
  setEgress(nlriKey: string, nlri: Nlri, attributes: Attributes): void {
    if (nlri.kind === 'unknown' || nlri.kind === 'prefix' || nlri.protocolId !== ProtocolId.bgp) return;
    const key = `epe ${nlriKey}`;
    const subject = readSubject(nlri, this.instance);
    if (subject.kind === 'rejected') {
      this.change(key, subject, attributes);
      return;
    }
    const node = this.obtain(subject.origin);
    const read = (tlvs: readonly Tlv[]): EgressRecord => {
      if (subject.kind === 'link') return readEgressLink(node, subject.remote, nlri, tlvs);
      return subject.kind === 'sid' ? readEgressSid(node, subject.address, tlvs) : readEgressNode(tlvs);
    };
    const before = node.egress.get(key);
    const after = attributes && read(attributes);
    if (after) node.egress.set(key, after);
    else node.egress.delete(key);
    this.replaceSids(before?.sids ?? [], after?.sids ?? []);
    if (exitInputs(before) !== exitInputs(after)) this.listener?.segmentsChanged();
    this.account(node, before !== undefined, after !== undefined);
  }

  node(identity: NodeIdentity): TopologyNode | undefined {
    return this.nodes.get(nodeKey(identity));
  }

  /** Every advertisement of the SID, valid or not. */
  sidsAt(address: Address): readonly Sid[] {
    return this.sids.get(address) ?? [];
  }

  allSids(): Sid[] {
    return [...this.sids.values()].flat();
  }

  private change(key: string, subject: Subject, attributes: Attributes): void {
    if (subject.kind === 'rejected') {
      if (attributes) this.rejections.set(key, subject);
      else this.rejections.delete(key);
      return;
    }
    const node = this.obtain(subject.origin);
    switch (subject.kind) {
      case 'node':
        this.changeNode(key, node, attributes);
        break;
      case 'link':
        this.changeLink(key, node, this.obtain(subject.remote), subject.descriptors, attributes);
        break;
      case 'prefix':
        this.changePrefix(key, node, subject.prefix, attributes);
        break;
      case 'sid':
        this.changeSid(key, node, subject.address, attributes);
    }
  }

  private changeNode(key: string, node: TopologyNode, attributes: Attributes): void {
    const existed = node.nodeNlris.delete(key);
    const next = attributes?.length ? readNode(attributes) : undefined;
    if (next) node.nodeNlris.set(key, next);
    if (attributes?.length === 0) {
      this.rejections.set(key, { item: 'Node NLRI', origin: node.identity, reason: 'no-attribute' });
    } else {
      this.rejections.delete(key);
    }
    const before = node.attributes;
    // The lowest key, so that every router picks the same one whatever the order of arrival.
    const [chosen] = [...node.nodeNlris.keys()].sort();
    node.attributes = chosen === undefined ? undefined : node.nodeNlris.get(chosen);
    const after = node.attributes;
    const definitionsDiffer =
      JSON.stringify(before?.definitions ?? []) !== JSON.stringify(after?.definitions ?? []);
    if (definitionsDiffer || spfInputs(before) !== spfInputs(after)) {
      const change = { kind: 'node', before, after, definitionsDiffer } as const;
      this.listener?.graphChanged(nodeCause(key, node, before), change);
    }
    this.listener?.segmentsChanged();
    this.account(node, existed, next !== undefined);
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
    if (!before || !after || segmentInputs(before) !== segmentInputs(after)) this.listener?.segmentsChanged();
    if (before && after && JSON.stringify(before.te) !== JSON.stringify(after.te)) {
      this.listener?.linkTeChanged(before, after);
    }
    for (const node of new Set([from, to])) this.account(node, before !== undefined, after !== undefined);
  }

  private changePrefix(key: string, node: TopologyNode, prefix: Prefix, attributes: Attributes): void {
    const after = attributes && readPrefix(key, node, prefix, attributes);
    const { before, isLocator } = this.prefixes.set(prefix, key, after);
    this.listener?.prefixChanged(prefix);
    // A plain advertisement of a locator's prefix can change the locator's route too.
    if (isLocator) this.listener?.segmentsChanged();
    this.account(node, before !== undefined, after !== undefined);
  }

  private changeSid(key: string, node: TopologyNode, address: Address, attributes: Attributes): void {
    const before = node.sids.get(key);
    const after = attributes && readSid(node, address, attributes);
    if (after) node.sids.set(key, after);
    else node.sids.delete(key);
    this.replaceSids(before ? [before] : [], after ? [after] : []);
    this.listener?.segmentsChanged();
    this.account(node, before !== undefined, after !== undefined);
  }

  private replaceSids(before: readonly Sid[], after: readonly Sid[]): void {
    for (const sid of before) {
      const others = this.sidsAt(sid.address).filter((other) => other !== sid);
      if (others.length > 0) this.sids.set(sid.address, others);
      else this.sids.delete(sid.address);
    }
    for (const sid of after) this.sids.set(sid.address, [...this.sidsAt(sid.address), sid]);
  }

  private obtain(identity: NodeIdentity): TopologyNode {
    const last = this.lastObtained;
    // A table's NLRI come in long runs from one node.
    if (last && last.references > 0 && sameNode(last.identity, identity)) return last;
    let node = this.node(identity);
    if (!node) {
      node = new TopologyNode(identity);
      this.nodes.set(node.key, node);
    }
    return (this.lastObtained = node);
  }

  /** Forgets a node with the last NLRI that names it. */
  private account(node: TopologyNode, existed: boolean, exists: boolean): void {
    node.revision++;
    node.references += Number(exists) - Number(existed);
    if (node.references === 0) this.nodes.delete(node.key);
  }
}
