/** Exports the BGP-LS-SPF database in the encodings that a BGP-LS consumer expects (RFC 9552). */
import { Alarm, type Clock } from '../../../../base/clock.js';
import { addressToBytes } from '../../../../base/ip.js';
import type { Lookup } from '../../../../base/sharded-map.js';
import { audienceOf, limitingTo } from '../../../../wire/communities.js';
import { decodeNlri, encodeNlri, type Nlri } from '../../../../wire/nlri.js';
import { Reader } from '../../../../wire/reader.js';
import { encodeTlv, firstTlv, frameTlv, readTlvLength, tlv, type Tlv } from '../../../../wire/tlv.js';
import { NODE_FLAGS, SpfStatus } from '../../../../wire/tlvs/attributes.js';
import { TLV_TABLE } from '../../../../wire/tlvs/table.js';
import type { Entry } from '../../../lsdb/lsdb.js';
import { ownPath, packBytes, sameContent, unpackBytes, versionOf, type Path } from '../../../lsdb/path.js';
import { BATCH } from '../flooding/flood-queue.js';

export interface FabricExportOptions {
  readonly clock: Clock;
  readonly entries: Lookup<Entry>;
  changed(key: string, before: Path | undefined, after: Path | undefined): void;
}

/** An exported NLRI, and the LSDB's key for it. Several of those can translate to one NLRI; the first counts. */
interface Translation {
  readonly origin: string;
  readonly path: Path;
}

/** The LSDB as SAFI 71 NLRI. It exists only while a session takes it. */
export class FabricExport {
  private readonly byKey = new Map<string, readonly Translation[]>();
  private readonly reader: Alarm;
  private readonly unread: Iterator<Entry>;
  /** NLRI that share a path share an UPDATE. */
  private last: { readonly content: Path; readonly path: Path } | undefined;

  constructor(private readonly options: FabricExportOptions) {
    this.unread = options.entries.values();
    this.reader = new Alarm(options.clock, () => {
      this.readBatch();
    });
    this.reader.start(0);
  }

  keys(): Iterable<string> {
    return this.byKey.keys();
  }

  get(key: string): Path | undefined {
    return this.byKey.get(key)?.[0]?.path;
  }

  /** Takes what the LSDB now uses for one of its keys. */
  set(origin: string, content: Path | undefined, nlri?: Nlri): void {
    const key = packBytes(exportedNlri(unpackBytes(origin), nlri));
    const before = this.get(key);
    const translations = (this.byKey.get(key) ?? []).filter((one) => one.origin !== origin);
    if (content && !content.down) translations.push({ origin, path: this.translate(content) });
    translations.sort((a, b) => (a.origin < b.origin ? -1 : 1));
    if (translations.length > 0) this.byKey.set(key, translations);
    else this.byKey.delete(key);
    const after = this.get(key);
    if (before && after ? !sameContent(before, after) : before !== after)
      this.options.changed(key, before, after);
  }

  stop(): void {
    this.reader.stop();
  }

  private translate(content: Path): Path {
    if (this.last && sameContent(this.last.content, content)) return this.last.path;
    const exported = packBytes(exportedAttribute(unpackBytes(content.attribute ?? '')));
    const own = ownPath(versionOf(exported === '' ? undefined : exported, []));
    // Communities that limit where an NLRI may go also apply to its translation.
    const others = limitingTo(audienceOf(content.pathAttributes));
    this.last = { content, path: { ...own, pathAttributes: { ...own.pathAttributes, others } } };
    return this.last.path;
  }

  private readBatch(): void {
    for (let count = 0; count < BATCH; count++) {
      const next = this.unread.next();
      if (next.done) return;
      if (next.value.inUse) this.set(next.value.key, next.value.selected);
    }
    this.reader.start(0);
  }
}

const { sequenceNumber, spfStatus, addressFamily, igpMetric, nodeFlags } = TLV_TABLE;
const SPF_ONLY = [sequenceNumber.type, spfStatus.type, addressFamily.type];

/** IS-IS's wide metric, the widest of RFC 9552 §5.3.2.4. */
const METRIC_WIDTH = 3;
const MAX_METRIC = 2 ** (8 * METRIC_WIDTH) - 1;

/** TLV 515 is mandatory (§5.2.1.4). It is always the router id, so that a node has one key (§5.2.1.1). */
function withIgpRouterId(node: readonly Tlv[]): readonly Tlv[] {
  const id = firstTlv(node, 'bgpRouterId');
  if (id === undefined) return node;
  return [...node.filter(({ name }) => name !== 'igpRouterId'), tlv('igpRouterId', addressToBytes(id))];
}

/** Takes an NLRI that the LSDB has accepted. */
export function exportedNlri(bytes: Buffer, nlri = decodeNlri(bytes)): Buffer {
  if (nlri.kind === 'unknown') return bytes;
  return encodeNlri({
    ...nlri,
    local: withIgpRouterId(nlri.local),
    remote: nlri.remote && withIgpRouterId(nlri.remote),
    descriptors: nlri.descriptors.filter(({ type }) => !SPF_ONLY.includes(type)),
  });
}

/** Takes an attribute that the LSDB has accepted. The TLVs that need no change keep their bytes. */
export function exportedAttribute(bytes: Buffer): Buffer {
  const items: { type: number; value: Buffer }[] = [];
  for (const reader = new Reader(bytes); reader.remaining > 0;) {
    const type = reader.uint(2);
    items.push({ type, value: reader.bytes(readTlvLength(reader, type)) });
  }
  const octetOf = (wanted: number): number | undefined => items.find(({ type }) => type === wanted)?.value[0];
  // The overload bit says in BGP-LS what this status says in BGP-LS-SPF.
  if (octetOf(spfStatus.type) === SpfStatus.noTransit) {
    const value = Buffer.of((octetOf(nodeFlags.type) ?? 0) | NODE_FLAGS.overload);
    const index = items.findIndex(({ type }) => type >= nodeFlags.type);
    items.splice(index, items[index]?.type === nodeFlags.type ? 1 : 0, { type: nodeFlags.type, value });
  }
  return Buffer.concat(
    items
      .filter(({ type }) => !SPF_ONLY.includes(type))
      .map(({ type, value }) => {
        if (type !== igpMetric.type) return frameTlv(type, value);
        const metric = Math.min(igpMetric.decode(new Reader(value)).metric, MAX_METRIC);
        return encodeTlv(tlv('igpMetric', { metric, width: METRIC_WIDTH }));
      }),
  );
}
