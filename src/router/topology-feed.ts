import { NO_SEQUENCE, packBytes, unpackBytes, type Copy } from '../lsdb/copy.js';
import type { Topology } from '../topology/topology.js';
import { decodeNlri } from '../wire/nlri.js';
import { decodeTlvs, encodeTlv, tlv } from '../wire/tlv.js';

/** Works on the bytes as they came: decoding loses some of them, so encoding again may not give them back. */
function withoutSequence({ attribute, sequence }: Copy): string | undefined {
  if (sequence === NO_SEQUENCE) return attribute;
  return attribute?.replace(packBytes(encodeTlv(tlv('sequenceNumber', sequence))), '');
}

/** Passes a change in the LSDB on to the topology, unless only the sequence number differs (RFC 9815 §6). */
export function feedTopology(topology: Topology, key: string, before?: Copy, after?: Copy): void {
  if (before && after && withoutSequence(before) === withoutSequence(after)) return;
  const nlri = decodeNlri(unpackBytes(key));
  if (after) topology.set(key, nlri, decodeTlvs(unpackBytes(after.attribute ?? '')));
  else topology.delete(key, nlri);
}
