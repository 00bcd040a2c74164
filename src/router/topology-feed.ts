import { unpackBytes, type Copy } from '../lsdb/copy.js';
import type { Topology } from '../topology/topology.js';
import { decodeNlri } from '../wire/nlri.js';
import { decodeTlvs, encodeTlvs, type Tlv } from '../wire/tlv.js';

function withoutSequence(tlvs: readonly Tlv[]): Buffer {
  return encodeTlvs(tlvs.filter(({ name }) => name !== 'sequenceNumber'));
}

/**
 * Passes a change in the LSDB on to the topology, unless only the sequence number differs (RFC 9815 §6). An
 * NLRI without an attribute counts as absent (§7.1).
 */
export function feedTopology(topology: Topology, key: string, before?: Copy, after?: Copy): void {
  const [old, current] = [before?.attribute, after?.attribute];
  if (current === undefined) {
    if (old !== undefined) topology.delete(key, decodeNlri(unpackBytes(key)));
    return;
  }
  const tlvs = decodeTlvs(unpackBytes(current));
  if (
    old?.length === current.length &&
    withoutSequence(decodeTlvs(unpackBytes(old))).equals(withoutSequence(tlvs))
  )
    return;
  topology.set(key, decodeNlri(unpackBytes(key)), tlvs);
}
