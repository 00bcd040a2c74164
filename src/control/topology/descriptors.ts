import type { Address, IpFamily, Prefix } from '../../base/ip.js';
import type { NodeIdentity } from '../../model/adjacency.js';
import type { KnownNlri, Nlri } from '../../wire/nlri.js';
import { allTlvs, firstTlv, type Tlv } from '../../wire/tlv.js';
import { AddressFamily } from '../../wire/tlvs/descriptors.js';
import type { LinkDescriptors, LinkEnds, Rejection } from './model.js';
import type { Reason } from './reasons.js';

/** What an NLRI describes. No attribute is needed to read it, so a withdrawal finds the record that was announced. */
export type Descriptors =
  | ({ readonly kind: 'rejected' } & Rejection)
  | ({ readonly origin: NodeIdentity } & (
      | { readonly kind: 'node' }
      | { readonly kind: 'link'; readonly remote: NodeIdentity; readonly descriptors: LinkDescriptors }
      | { readonly kind: 'prefix'; readonly prefix: Prefix }
      | { readonly kind: 'sid'; readonly address: Address }
    ));

const FAMILIES: readonly IpFamily[] = ['ipv4', 'ipv6'];
const ITEMS = { node: 'Node NLRI', link: 'Link NLRI', prefix: 'Prefix NLRI', sid: 'SRv6 SID NLRI' };

/** RFC 9815 §5.2. Other descriptors, such as the IGP router id, make no difference. */
function readIdentity(tlvs: readonly Tlv[]): NodeIdentity | undefined {
  const asn = firstTlv(tlvs, 'asn');
  const id = firstTlv(tlvs, 'bgpRouterId');
  return asn === undefined || id === undefined || id === '0.0.0.0' ? undefined : { asn, id };
}

function ends(local: Address | undefined, remote: Address | undefined): LinkEnds<Address> | undefined {
  return local === undefined || remote === undefined ? undefined : { local, remote };
}

/** RFC 9815 §5.2.2. TLV 1185 counts only on an unnumbered link, and only with a defined value (§5.2.2.1). */
function readLinkDescriptors(tlvs: readonly Tlv[]): LinkDescriptors {
  const addresses = {
    ipv4: ends(firstTlv(tlvs, 'ipv4Interface'), firstTlv(tlvs, 'ipv4Neighbor')),
    ipv6: ends(firstTlv(tlvs, 'ipv6Interface'), firstTlv(tlvs, 'ipv6Neighbor')),
  };
  const numberedIn = FAMILIES.filter((family) => addresses[family]);
  if (numberedIn.length > 0) return { ...addresses, ids: undefined, families: numberedIn };
  const named = allTlvs(tlvs, 'addressFamily');
  const families = FAMILIES.filter((family) => named.includes(AddressFamily[family]));
  return { ...addresses, ids: firstTlv(tlvs, 'linkIdentifiers'), families };
}

function reject(
  { kind, descriptors }: KnownNlri,
  origin: NodeIdentity | undefined,
  reason: Reason,
): Descriptors {
  const detail = firstTlv(descriptors, 'ipReachability') ?? firstTlv(descriptors, 'sidInformation');
  const item = detail === undefined ? ITEMS[kind] : `${ITEMS[kind]} ${detail}`;
  return { kind: 'rejected', item, origin, reason };
}

export function readDescriptors(nlri: Nlri, instance: bigint): Descriptors {
  if (nlri.kind === 'unknown') {
    const item = `NLRI of type ${nlri.nlriType}`;
    return { kind: 'rejected', item, origin: undefined, reason: 'unknown-nlri-type' };
  }
  const origin = readIdentity(nlri.local);
  if (nlri.identifier !== instance) return reject(nlri, origin, 'other-instance');
  if (!origin) return reject(nlri, origin, 'no-node-identity');
  switch (nlri.kind) {
    case 'node':
      return { kind: 'node', origin };
    case 'link': {
      const remote = readIdentity(nlri.remote ?? []);
      if (!remote) return reject(nlri, origin, 'no-node-identity');
      return { kind: 'link', origin, remote, descriptors: readLinkDescriptors(nlri.descriptors) };
    }
    case 'prefix': {
      const prefix = firstTlv(nlri.descriptors, 'ipReachability');
      return prefix === undefined ? reject(nlri, origin, 'no-prefix') : { kind: 'prefix', origin, prefix };
    }
    case 'sid': {
      const address = firstTlv(nlri.descriptors, 'sidInformation');
      return address === undefined ? reject(nlri, origin, 'no-sid') : { kind: 'sid', origin, address };
    }
  }
}
