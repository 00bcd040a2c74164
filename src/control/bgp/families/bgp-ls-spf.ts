import { sameNode, type NodeIdentity } from '../../../model/adjacency.js';
import type { Tlv } from '../../../wire/tlv.js';
import type { Originator } from '../../lsdb/originator.js';
import { versionOf } from '../../lsdb/path.js';
import { attributeFault, checkAttribute, checkNlri, originatorOf } from '../../lsdb/validation.js';
import type { Inspection } from './flooding/flood-receiver.js';

/** The checks of RFC 9815 §7. Our own NLRI are shown to the originator (§6.1.1). */
export function spfInspection(self: NodeIdentity, own: Originator): Inspection {
  return (linkState, attribute) => {
    let tlvs: readonly Tlv[] | string | undefined;
    return (key, bytes) => {
      const nlri = checkNlri(key, bytes);
      if (typeof nlri === 'string') return nlri;
      tlvs ??= linkState ? checkAttribute(attribute ?? '', linkState) : [];
      if (typeof tlvs === 'string') return tlvs;
      // With no attribute at all it is kept and relayed, though SPF leaves it out (RFC 9815 §7.1).
      const fault = attribute === undefined ? undefined : attributeFault(nlri, tlvs);
      if (fault !== undefined) return fault;

      const originator = originatorOf(nlri);
      const version = versionOf(attribute, tlvs);
      // Ahead of the loop check, which our own NLRI always fails.
      if (nlri.kind !== 'unknown' && attribute !== undefined && originator && sameNode(originator, self)) {
        own.cameBack(key, { nlri, attributes: tlvs }, version);
      }
      return { originator, version };
    };
  };
}
