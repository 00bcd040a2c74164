/** From BGP-LS-SPF's encodings to those that a BGP-LS consumer expects (RFC 9552). */
import { addressToBytes } from '../../../../base/ip.js';
import { decodeNlri, encodeNlri } from '../../../../wire/nlri.js';
import { Reader } from '../../../../wire/reader.js';
import { encodeTlv, firstTlv, frameTlv, readTlvLength, tlv, type Tlv } from '../../../../wire/tlv.js';
import { NODE_FLAGS, SpfStatus } from '../../../../wire/tlvs/attributes.js';
import { TLV_TABLE } from '../../../../wire/tlvs/table.js';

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
