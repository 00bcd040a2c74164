/** The treat-as-withdraw rules of RFC 9815 §5.2 and §7. Of a repeated TLV, the first counts. */
import type { NodeIdentity } from '../../model/adjacency.js';
import { decodeNlri, ProtocolId, type Nlri } from '../../wire/nlri.js';
import { faultOf } from '../../wire/reader.js';
import { allTlvs, decodeTlvs, faultsIn, firstTlv, type Tlv } from '../../wire/tlv.js';

const SPF_METRIC_WIDTH = 4;

function isReserved(value: number | undefined): boolean {
  return value === 0 || value === 255;
}

function familyFault(tlvs: readonly Tlv[]): string | undefined {
  const reserved = allTlvs(tlvs, 'addressFamily').find(isReserved);
  return reserved === undefined ? undefined : `address family (TLV 1185) has the reserved value ${reserved}`;
}

function descriptorFault(nlri: Nlri): string | undefined {
  if (nlri.kind === 'unknown') return undefined;
  const { kind, protocolId, local, remote = [], descriptors } = nlri;
  if ((kind === 'node' || kind === 'link') && protocolId !== ProtocolId.direct) {
    return `a ${kind} NLRI must have Protocol-ID ${ProtocolId.direct}, not ${protocolId}`;
  }
  if (firstTlv(local, 'bgpRouterId') === '0.0.0.0' || firstTlv(remote, 'bgpRouterId') === '0.0.0.0') {
    return 'the BGP router ID (TLV 516) is zero';
  }
  return (
    faultsIn(local)[0] ??
    faultsIn(remote)[0] ??
    faultsIn(descriptors)[0] ??
    (kind === 'link' ? familyFault(descriptors) : undefined)
  );
}

function linkAttributeFault(tlvs: readonly Tlv[]): string | undefined {
  const width = firstTlv(tlvs, 'igpMetric')?.width;
  if (width === undefined) return 'the IGP metric (TLV 1095) is missing';
  if (width !== SPF_METRIC_WIDTH)
    return `the IGP metric (TLV 1095) has ${width} octets, not ${SPF_METRIC_WIDTH}`;
  return familyFault(tlvs);
}

/** The NLRI, or the fault that makes it malformed. */
export function checkNlri(bytes: Buffer): Nlri | string {
  try {
    const nlri = decodeNlri(bytes);
    return descriptorFault(nlri) ?? nlri;
  } catch (error) {
    return faultOf(error);
  }
}

/** The TLVs of a BGP-LS Attribute, or the fault that makes all its NLRI malformed. */
export function checkAttribute(bytes: Buffer): readonly Tlv[] | string {
  try {
    const tlvs = decodeTlvs(bytes);
    return faultsIn(tlvs)[0] ?? tlvs;
  } catch (error) {
    return faultOf(error);
  }
}

/** What is wrong with these TLVs for this kind of NLRI. An unknown kind is not validated (RFC 9552 §5.2). */
export function attributeFault({ kind }: Nlri, tlvs: readonly Tlv[]): string | undefined {
  if (kind === 'unknown') return undefined;
  if (firstTlv(tlvs, 'sequenceNumber') === undefined) return 'the sequence number (TLV 1181) is missing';
  const status = firstTlv(tlvs, 'spfStatus');
  if (kind !== 'sid' && isReserved(status))
    return `the SPF status (TLV 1184) has the reserved value ${String(status)}`;
  return kind === 'link' ? linkAttributeFault(tlvs) : undefined;
}

export function originatorOf(nlri: Nlri): NodeIdentity | undefined {
  if (nlri.kind === 'unknown') return undefined;
  const asn = firstTlv(nlri.local, 'asn');
  const id = firstTlv(nlri.local, 'bgpRouterId');
  return asn === undefined || id === undefined ? undefined : { asn, id };
}
