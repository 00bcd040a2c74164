import { encodeTlv, tlv } from '../wire/tlv.js';
import { nlriOf, tlvsOf } from './lsdb/decoded.js';
import { NO_SEQUENCE, packBytes, type Copy } from './lsdb/path.js';
import type { Topology } from './topology/topology.js';

/** Works on the bytes as they came: decoding loses some of them, so encoding again may not give them back. */
function withoutSequence({ attribute, sequence }: Copy): string | undefined {
  if (sequence === NO_SEQUENCE) return attribute;
  return attribute?.replace(packBytes(encodeTlv(tlv('sequenceNumber', sequence))), '');
}

/** Passes a change in the LSDB on to the topology, unless only the sequence number differs (RFC 9815 §6). */
export function feedTopology(topology: Topology, key: string, before?: Copy, after?: Copy): void {
  if (before && after && withoutSequence(before) === withoutSequence(after)) return;
  const nlri = nlriOf(key);
  if (after) topology.set(key, nlri, tlvsOf(after.attribute ?? ''));
  else topology.delete(key, nlri);
}
