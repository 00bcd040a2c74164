import { packBytes } from '../control/lsdb/path.js';
import { explain } from '../control/topology/reasons.js';
import { Topology } from '../control/topology/topology.js';
import { sidFault } from '../control/topology/validity.js';
import { describeTopology } from '../management/views/topology.js';
import { isLinkState, type Family } from '../wire/family.js';
import type { Update } from '../wire/message.js';
import { ProtocolId, type Nlri } from '../wire/nlri.js';
import { readAdvertisement } from './advertisement.js';
import { decodeMessage } from './codec.js';
import { findPath } from './find-path.js';
import type { FabricOptions, FabricTopology, LinkStateFamily, NoPath, Path, PathQuestion } from './types.js';

function isAboutPeering(nlri: Nlri): boolean {
  return nlri.kind !== 'unknown' && nlri.kind !== 'prefix' && nlri.protocolId === ProtocolId.bgp;
}

function isOfInterest(family: Family): family is LinkStateFamily {
  return isLinkState(family);
}

/** What one BGP session has said about a network. The last word on each NLRI counts. */
export class Fabric {
  readonly #topology: Topology;

  constructor({ instance = 0n }: FabricOptions = {}) {
    this.#topology = new Topology(instance);
  }

  /**
   * Takes an UPDATE, or the bytes of any one message, and passes over all that is not link state. Returns the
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
    // What cannot be read was never taken in.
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
