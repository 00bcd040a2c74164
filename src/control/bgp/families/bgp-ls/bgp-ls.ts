import type { Export } from '../../../../config/config.js';
import { u64 } from '../../../../wire/codec.js';
import { NlriType, ProtocolId, type KnownNlri } from '../../../../wire/nlri.js';
import { decodeTlvs, type Tlv } from '../../../../wire/tlv.js';
import type { Reach, Update } from '../../../../wire/update.js';
import type { Entry } from '../../../lsdb/lsdb.js';
import {
  packBytes,
  unpackBytes,
  type Decoded,
  type DecodedAttribute,
  type Path,
} from '../../../lsdb/path.js';
import type { Session } from '../../session/session.js';
import { BgpLsSpf } from '../bgp-ls-spf.js';
import type { FamilyContext } from '../family.js';
import type { OutboundTable } from '../flooding/flood-queue.js';
import type { LinkStateFamily } from '../flooding/flood-receiver.js';
import { Flooding } from '../flooding/flooding.js';
import { communitiesAllow, mayAdvertise } from '../flooding/propagation.js';
import { bestPath } from './best-path.js';
import { FabricExport } from './fabric-export.js';
import { readAttribute } from './validation.js';

const NLRI_HEADER_SIZE = 4;

/** `attributes` is undefined once the NLRI is gone. They may hold malformed TLVs (RFC 9552 §8.2.2). */
export type LinkStateListener = (
  key: string,
  nlri: KnownNlri,
  attributes: readonly Tlv[] | undefined,
) => void;

function isController({ policy }: Session): boolean {
  return policy.role === 'controller';
}

function isRouter(session: Session): boolean {
  return !isController(session);
}

function takesFabric({ policy }: Session): boolean {
  return policy.exports?.includes('fabric') ?? false;
}

/** Whether the NLRI has one of the types of RFC 9552 itself. */
function hasBaseType(key: string): boolean {
  return key.charCodeAt(0) === 0 && key.charCodeAt(1) <= NlriType.ipv6Prefix;
}

/**
 * BGP-LS (AFI 16388, SAFI 71), with its import and export policy. It is flooded like BGP-LS-SPF, but with the
 * ordinary decision process and no sequence numbers.
 */
export class BgpLs extends Flooding {
  private readonly spf: BgpLsSpf;
  private readonly listeners: LinkStateListener[] = [];
  private fabric: FabricExport | undefined;
  /** The Protocol-ID and Identifier of NLRI that describe this fabric, whoever exported them. */
  private readonly fabricHeader: string;

  constructor(family: LinkStateFamily, context: FamilyContext) {
    // A withdrawal may only mean that a path has broken, so routers go on using the NLRI for a while. One that
    // is really gone is therefore first advertised with nothing but the status unreachable.
    super(family, context, bestPath, { downTimer: () => 'linkStatusDown', keepsTlvsWhenDown: false });
    const { instance } = context.settings.current.router;
    this.fabricHeader = packBytes(Buffer.of(ProtocolId.direct, ...u64.encode(instance)));
    this.spf = context.handlerOf(BgpLsSpf);
    this.spf.listen((key, _before, after, decoded) => this.fabric?.set(key, after, decoded?.nlri));
  }

  /** The listener hears of each later change to a selected NLRI of a known type, ours included. */
  listen(listener: LinkStateListener): void {
    this.listeners.push(listener);
  }

  decodeAttribute(bytes: Buffer | undefined, packed: string | undefined, from: Session): DecodedAttribute {
    return readAttribute(bytes, packed, (fault) => {
      this.context.log.warn({ neighbor: from.remoteAddress, fault }, 'malformed BGP-LS Attribute discarded');
    });
  }

  /** Content is never a reason to reject an NLRI (RFC 9552 §8.2.2). */
  validate(): undefined {
    return undefined;
  }

  override established(session: Session): void {
    if (takesFabric(session)) this.fabric ??= this.exportFabric();
    super.established(session);
  }

  override receive(session: Session, reach: Reach, update: Update): void {
    if (isRouter(session)) {
      super.receive(session, reach, update);
      return;
    }
    const fields = { neighbor: session.remoteAddress, count: reach.nlri.length };
    this.context.log.warn(fields, 'NLRI ignored: they come from a controller');
  }

  override withdraw(session: Session, nlri: readonly Buffer[]): void {
    if (isRouter(session)) super.withdraw(session, nlri);
  }

  policyChanged(session: Session): void {
    const peer = this.peers.get(session);
    if (!peer) return;
    if (takesFabric(session)) this.fabric ??= this.exportFabric();
    peer.queue.setTable(this.outboundTable(session));
    this.dropUnusedFabric();
  }

  override closed(session: Session, isRetained: boolean): void {
    super.closed(session, isRetained);
    this.dropUnusedFabric();
  }

  protected override advertisedChanged(entry: Entry, before: Path | undefined): void {
    super.advertisedChanged(entry, before, isRouter);
  }

  /** Controllers are sent what we use, so that a broken path does not withdraw the NLRI from them. */
  protected contentChanged(key: string, before?: Path, after?: Path, decoded?: Decoded): void {
    this.enqueue(key, before, after, isController);
    const isUp = after !== undefined && !after.down;
    if (!isUp && (!before || before.down)) return;
    const nlri = decoded?.nlri ?? this.family.decodeNlri(unpackBytes(key));
    if (typeof nlri === 'string' || nlri.kind === 'unknown') return;
    const tlvsOf = ({ attribute }: Path): readonly Tlv[] =>
      decoded && decoded.attribute.attribute === attribute
        ? decoded.attribute.tlvs
        : decodeTlvs(unpackBytes(attribute ?? ''));
    const attributes = isUp ? tlvsOf(after) : undefined;
    for (const listener of this.listeners) listener(key, nlri, attributes);
  }

  protected override outboundTable(session: Session): OutboundTable {
    const { entries } = this.lsdb;
    const fabric = takesFabric(session) ? this.fabric : undefined;
    const toController = isController(session);
    const { exports = [], sidNlri = false } = session.policy;
    return {
      isMerged: fabric !== undefined,
      *keys() {
        yield* entries.keys();
        if (fabric) yield* fabric.keys();
      },
      current: (key) => {
        const entry = entries.get(key);
        const inUse = entry?.inUse ? entry.selected : undefined;
        return fabric?.get(key) ?? (toController ? inUse : entry?.advertised);
      },
      permits: (key, path) => {
        if (!exports.includes(this.exportOf(key))) return false;
        if (!toController) return mayAdvertise(path, session);
        return !path.down && (sidNlri || hasBaseType(key)) && communitiesAllow(path.pathAttributes, session);
      },
    };
  }

  private exportOf(key: string): Export {
    return key.startsWith(this.fabricHeader, NLRI_HEADER_SIZE) ? 'fabric' : 'epe';
  }

  private exportFabric(): FabricExport {
    return new FabricExport({
      clock: this.context.clock,
      entries: this.spf.lsdb.entries,
      changed: (key, before, after) => {
        this.enqueue(key, before, after, takesFabric);
      },
    });
  }

  private dropUnusedFabric(): void {
    if ([...this.peers.keys()].some(takesFabric)) return;
    this.fabric?.stop();
    this.fabric = undefined;
  }
}
