/** Passes the changes in the BGP-LS-SPF database on to the topology. */
import { decodeNlri } from '../wire/nlri.js';
import { decodeTlvs, encodeTlv, tlv } from '../wire/tlv.js';
import type { ContentListener } from './lsdb/lsdb.js';
import { NO_SEQUENCE, packBytes, unpackBytes, type DecodedAttribute, type Path } from './lsdb/path.js';
import type { Topology } from './topology/topology.js';

/** Works on the received bytes, because decoding and encoding again may not reproduce them. */
function withoutSequence({ attribute, sequence }: Path): string | undefined {
  if (sequence === NO_SEQUENCE) return attribute;
  return attribute?.replace(packBytes(encodeTlv(tlv('sequenceNumber', sequence))), '');
}

/**
 * A change that an UPDATE caused comes with its decoded values. The others, such as our own NLRI and expired timers,
 * are decoded here, and come in long runs with one attribute.
 */
export function topologyFeed(topology: Topology): ContentListener {
  let run: Pick<DecodedAttribute, 'attribute' | 'tlvs'> = { attribute: undefined, tlvs: [] };
  return (key, before, after, decoded) => {
    // A new sequence number alone changes nothing (RFC 9815 §6).
    if (before && after && withoutSequence(before) === withoutSequence(after)) return;
    const nlri = decoded?.nlri ?? decodeNlri(unpackBytes(key));
    if (!after) {
      topology.delete(key, nlri);
      return;
    }
    const { attribute } = after;
    if (decoded && decoded.attribute.attribute === attribute) run = decoded.attribute;
    else if (run.attribute !== attribute) run = { attribute, tlvs: decodeTlvs(unpackBytes(attribute ?? '')) };
    topology.set(key, nlri, run.tlvs);
  };
}
