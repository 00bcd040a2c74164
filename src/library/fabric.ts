import { UserError } from '../base/errors.js';
import { readPathQuestion } from '../config/path-question.js';
import { packBytes } from '../control/lsdb/path.js';
import { attributeFault, checkAttribute, checkNlri } from '../control/lsdb/validation.js';
import { evaluatePath } from '../control/policy/candidates.js';
import { headendAt } from '../control/policy/headend.js';
import { InvalidPath } from '../control/policy/model.js';
import { SegmentResolver } from '../control/policy/segments.js';
import { rulesOf } from '../control/spf/algorithms.js';
import { SpfGraph } from '../control/spf/graph.js';
import type { TopologyNode } from '../control/topology/model.js';
import { explain } from '../control/topology/reasons.js';
import { Topology } from '../control/topology/topology.js';
import { sidFault } from '../control/topology/validity.js';
import { pathView } from '../management/views/policies.js';
import { describeTopology } from '../management/views/topology.js';
import { isLinkState, type Family } from '../wire/family.js';
import type { Update } from '../wire/message.js';
import { decodeNlri, ProtocolId, type Nlri } from '../wire/nlri.js';
import { faultOf } from '../wire/reader.js';
import { decodeTlvs, firstTlv, tlv, type Tlv } from '../wire/tlv.js';
import { NODE_FLAGS, SpfStatus } from '../wire/tlvs/attributes.js';
import { AddressFamily } from '../wire/tlvs/descriptors.js';
import { decodeMessage } from './codec.js';
import type { FabricOptions, FabricTopology, LinkStateFamily, NoPath, Path, PathQuestion } from './types.js';

function isAboutPeering(nlri: Nlri): boolean {
  return nlri.kind !== 'unknown' && nlri.kind !== 'prefix' && nlri.protocolId === ProtocolId.bgp;
}

function isOfInterest(family: Family): family is LinkStateFamily {
  return isLinkState(family);
}

/** A network as one BGP session has advertised it. The latest advertisement of each NLRI is used. */
export class Fabric {
  readonly #topology: Topology;

  constructor({ instance = 0n }: FabricOptions = {}) {
    this.#topology = new Topology(instance);
  }

  /**
   * Takes an UPDATE, or the bytes of any one message, and ignores all but link state. Returns the
   * fault of each NLRI that it treated as withdrawn. Throws BgpError where a session would have to end.
   */
  receive(message: Update | Buffer): string[] {
    const update = 'type' in message ? message : decodeMessage(message);
    if (update.type !== 'update') return [];
    const { reach, unreach, linkState, treatAsWithdraw } = update;
    if (unreach && isOfInterest(unreach.family)) for (const nlri of unreach.nlri) this.withdraw(nlri);
    if (!reach || !isOfInterest(reach.family)) return [];
    const { family } = reach;
    return reach.nlri.flatMap((nlri) => {
      if (treatAsWithdraw === undefined) return this.announce(family, nlri, linkState) ?? [];
      this.withdraw(nlri);
      return treatAsWithdraw;
    });
  }

  /** Takes one NLRI and the value of its BGP-LS Attribute. Returns the fault if it treated it as withdrawn. */
  announce(family: LinkStateFamily, nlri: Buffer, attribute?: Buffer): string | undefined {
    const read = readAdvertisement(family, nlri, attribute);
    if (typeof read === 'string') {
      this.withdraw(nlri);
      return read;
    }
    if (isAboutPeering(read.nlri)) this.#topology.setEgress(packBytes(nlri), read.nlri, read.tlvs);
    else this.#topology.set(packBytes(nlri), read.nlri, read.tlvs);
    return undefined;
  }

  withdraw(nlri: Buffer): void {
    const read = readAdvertisement('bgp-ls', nlri, undefined);
    // An NLRI that cannot be read was never stored.
    if (typeof read === 'string') return;
    if (isAboutPeering(read.nlri)) this.#topology.setEgress(packBytes(nlri), read.nlri, undefined);
    else this.#topology.delete(packBytes(nlri), read.nlri);
  }

  /** The network as it is now, with the reason for all that is not used. */
  topology(): FabricTopology {
    const { nodes, links, ignored } = describeTopology(this.#topology, () => 0);
    const sids = this.#topology.allSids().flatMap((sid) => {
      const fault = sidFault(sid);
      return fault ? { item: `SID ${sid.address}`, node: sid.node.label, ...explain(fault) } : [];
    });
    return {
      nodes: nodes.map(({ name, id, asn, srv6, algorithms, reason }) => {
        return { name, id, asn, srv6, algorithms, reason };
      }),
      links: links.map(({ from, to, name, metric, te, reason }) => ({ from, to, name, metric, te, reason })),
      ignored: [...ignored, ...sids].map(({ item, node, reason }) => ({ item, node, reason })),
    };
  }

  /** The best path that meets the constraints, or why there is none. A mistake in the question is a TypeError. */
  path(question: PathQuestion): Path | NoPath {
    return findPath(this.#topology, question);
  }
}

/** One NLRI and its attribute in the form that the topology takes, which is that of BGP-LS-SPF. */
interface Advertisement {
  readonly nlri: Nlri;
  readonly tlvs: readonly Tlv[];
}

/** With the checks of RFC 9815 §7. */
function readSpf(bytes: Buffer, attribute: Buffer | undefined): Advertisement | string {
  const nlri = checkNlri(bytes);
  if (typeof nlri === 'string') return nlri;
  if (!attribute) return { nlri, tlvs: [] };
  const tlvs = checkAttribute(attribute);
  if (typeof tlvs === 'string') return tlvs;
  return attributeFault(nlri, tlvs) ?? { nlri, tlvs };
}

/** BGP-LS names no families for an unnumbered link, and has the overload bit in place of a status. */
function readPlain(bytes: Buffer, attribute: Buffer | undefined): Advertisement | string {
  try {
    const nlri = decodeNlri(bytes);
    const tlvs = attribute ? decodeTlvs(attribute) : [];
    if ((firstTlv(tlvs, 'nodeFlags') ?? 0) & NODE_FLAGS.overload) {
      tlvs.push(tlv('spfStatus', SpfStatus.noTransit));
    }
    if (nlri.kind !== 'link') return { nlri, tlvs };
    const families = [AddressFamily.ipv4, AddressFamily.ipv6].map((family) => tlv('addressFamily', family));
    return { nlri: { ...nlri, descriptors: [...nlri.descriptors, ...families] }, tlvs };
  } catch (error) {
    return faultOf(error);
  }
}

/** A string is the fault for which the NLRI counts as withdrawn. The result shares no bytes with the caller. */
function readAdvertisement(
  family: LinkStateFamily,
  nlri: Buffer,
  attribute: Buffer | undefined,
): Advertisement | string {
  const read = family === 'bgp-ls-spf' ? readSpf : readPlain;
  return read(Buffer.from(nlri), attribute && Buffer.from(attribute));
}

function findNode(topology: Topology, name: string): TopologyNode {
  const [node] = topology.nodes.values();
  if (!node) throw new InvalidPath('the topology is empty');
  return new SegmentResolver({ topology, node, hasRoute: () => false }).node(name);
}

function answer(topology: Topology, question: PathQuestion): Path | NoPath {
  const { from, path, ...request } = readPathQuestion(question, {});
  if (from === undefined) throw new UserError('from: is missing');
  const headend = headendAt(topology, findNode(topology, from), (algorithm) => {
    const rules = rulesOf(topology, algorithm);
    return rules && new SpfGraph(topology, rules);
  });
  const view = pathView(evaluatePath(path, request, headend), 0, false, headend);
  const { segments, metrics, warnings, reason = 'the segments lead nowhere' } = view;
  if (!metrics) return { found: false, reason };
  const links = view.lists
    .flatMap((list) => list.links)
    .map((link) => ({ from: link.from, to: link.to, name: link.interface }));
  return { found: true, segments, links, metrics, warnings };
}

function findPath(topology: Topology, question: PathQuestion): Path | NoPath {
  try {
    return answer(topology, question);
  } catch (error) {
    if (error instanceof InvalidPath) return { found: false, reason: error.message };
    throw error instanceof UserError ? new TypeError(error.message) : error;
  }
}
