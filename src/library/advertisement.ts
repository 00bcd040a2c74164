/** Reads one NLRI and its attribute into the form that the topology takes, which is BGP-LS-SPF's. */
import { packBytes } from '../control/lsdb/path.js';
import { attributeFault, checkAttribute, checkNlri } from '../control/lsdb/validation.js';
import { decodeNlri, type Nlri } from '../wire/nlri.js';
import { faultOf } from '../wire/reader.js';
import { decodeTlvs, firstTlv, tlv, type Tlv } from '../wire/tlv.js';
import { NODE_FLAGS, SpfStatus } from '../wire/tlvs/attributes.js';
import { AddressFamily } from '../wire/tlvs/descriptors.js';
import type { LinkStateFamily } from './types.js';

export interface Advertisement {
  readonly nlri: Nlri;
  readonly tlvs: readonly Tlv[];
}

/** With the checks of RFC 9815 §7. */
function readSpf(bytes: Buffer, attribute: Buffer | undefined): Advertisement | string {
  const nlri = checkNlri(packBytes(bytes), bytes);
  if (typeof nlri === 'string') return nlri;
  if (!attribute) return { nlri, tlvs: [] };
  const tlvs = checkAttribute(packBytes(attribute), attribute);
  if (typeof tlvs === 'string') return tlvs;
  return attributeFault(nlri, tlvs) ?? { nlri, tlvs };
}

/** BGP-LS names no families for an unnumbered link, and has the overload bit in place of a status. */
function readPlain(bytes: Buffer, attribute: Buffer | undefined): Advertisement | string {
  try {
    const nlri = decodeNlri(bytes);
    const tlvs = attribute ? decodeTlvs(attribute) : [];
    if ((firstTlv(tlvs, 'nodeFlags') ?? 0) & NODE_FLAGS.overload) {
      tlvs.push(tlv('spfStatus', SpfStatus.noTransit));
    }
    if (nlri.kind !== 'link') return { nlri, tlvs };
    const families = [AddressFamily.ipv4, AddressFamily.ipv6].map((family) => tlv('addressFamily', family));
    return { nlri: { ...nlri, descriptors: [...nlri.descriptors, ...families] }, tlvs };
  } catch (error) {
    return faultOf(error);
  }
}

/** A string is the fault for which the NLRI counts as withdrawn. The result shares no bytes with the caller. */
export function readAdvertisement(
  family: LinkStateFamily,
  nlri: Buffer,
  attribute: Buffer | undefined,
): Advertisement | string {
  const read = family === 'bgp-ls-spf' ? readSpf : readPlain;
  return read(Buffer.from(nlri), attribute && Buffer.from(attribute));
}
