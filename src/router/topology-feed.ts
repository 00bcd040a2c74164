import { unpackBytes, type Copy } from '../lsdb/copy.js';
import type { Topology } from '../topology/topology.js';
import { decodeNlri } from '../wire/nlri.js';
import { decodeTlvs, encodeTlvs, type Tlv } from '../wire/tlv.js';

function withoutSequence(tlvs: readonly Tlv[]): Buffer {
  return encodeTlvs(tlvs.filter(({ name }) => name !== 'sequenceNumber'));
}

function attributesOf({ attribute = '' }: Copy): Tlv[] {
  return decodeTlvs(unpackBytes(attribute));
}

/** Passes a change in the LSDB on to the topology, unless only the sequence number differs (RFC 9815 §6). */
export function feedTopology(topology: Topology, key: string, before?: Copy, after?: Copy): void {
  const nlri = decodeNlri(unpackBytes(key));
  if (!after) {
    topology.delete(key, nlri);
    return;
  }
  const tlvs = attributesOf(after);
  const sameLength = before !== undefined && before.attribute?.length === after.attribute?.length;
  if (sameLength && withoutSequence(attributesOf(before)).equals(withoutSequence(tlvs))) return;
  topology.set(key, nlri, tlvs);
}
