const REASONS = {
  'unknown-nlri-type': 'the NLRI is of a type that BGP SPF does not use',
  'other-instance': 'the NLRI belongs to another BGP-LS instance',
  'no-node-identity': 'a node descriptor lacks the AS number or a non-zero BGP router id',
  'no-attribute': 'the NLRI has no BGP-LS attribute',
  'no-node-nlri': 'its node has no usable Node NLRI',
  'duplicate-node-nlri': 'another Node NLRI describes the same node',
  'status-unreachable': 'it is advertised with the SPF status unreachable',

  'no-link-descriptors': 'the link has neither a pair of addresses nor link identifiers',
  'no-address-family': 'the link is unnumbered and names neither IPv4 nor IPv6',
  'no-igp-metric': 'the link has no IGP metric',
  'link-to-itself': 'both ends of the link are the same node',
  'no-remote-node-nlri': 'the far node has no usable Node NLRI',
  'node-unreachable': 'a node at one end has the SPF status unreachable',
  'not-a-bundle': 'the interface is no bond, team or bridge',
  'not-a-member': 'the bundle has no such member',
  'too-many-members': 'the link would not fit in a BGP UPDATE',
  'repeated-member': 'a bundle member is advertised twice; the first counts',
  'one-way': 'the far node advertises no matching link that is up',

  'no-prefix': 'the NLRI has no IP reachability information',
  'unroutable-prefix': 'the prefix is link-local, loopback or multicast',
  'no-prefix-metric': 'the prefix has no prefix metric',
  'unsupported-algorithm': 'this router has no locator of that algorithm, and so does not support it',
  'algorithm-left': 'this router takes no part in the algorithm',
  'algorithm-conflict': 'the same prefix is also advertised with a lower algorithm',
  'no-path': 'SPF found no path to a node that originates it',

  'repeated-msd-type': 'the MSD TLV repeats an MSD type',
  'min-delay-above-max': 'the minimum delay is above the maximum delay',
  'loss-out-of-range': 'the link loss is above the highest value that is defined',
  'admin-groups-differ': 'the extended administrative groups disagree with TLV 1088 on colors 0 to 31',
  'no-algorithm-0': 'the SR-Algorithm TLV does not list algorithm 0',
  'definition-not-flexible': 'an algorithm definition is for an algorithm below 128',
  'definition-malformed': 'an algorithm definition has a malformed sub-TLV',
  'definition-repeats-sub-tlv': 'an algorithm definition repeats a sub-TLV',
  'repeated-definition': 'the node defines an algorithm more than once, and only the first counts',

  'no-sid': 'the NLRI has no SRv6 SID Information TLV',
  'no-behavior': 'the SID has no SRv6 Endpoint Behavior TLV',
  'unknown-behavior': 'the endpoint behavior is unknown or unsupported',
  'behavior-not-allowed': 'the endpoint behavior is not allowed in the TLV that carries it',
  'repeated-structure': 'the SID Structure TLV appears more than once',
  'oversized-structure': 'the SID structure is longer than 128 bits',
  'no-srv6-capability': 'its node does not advertise SRv6 capabilities',
  'algorithm-not-listed': 'its node does not list the algorithm',
  'no-covering-locator': 'no locator of the same node covers the SID',
  'locator-algorithm-differs': 'the covering locator is of another algorithm',
  'link-not-usable': 'its link is down or not usable',

  'no-peer': 'the SID has no SRv6 BGP PeerNode SID TLV',
  'peer-adj-without-link': 'a PeerAdj SID or a bundle member is on an NLRI without link identifiers',
  'label-flags-differ': 'the V and L flags do not fit the form of the SID',
  'index-out-of-range': 'its node advertises no SRGB that holds the index',
  'unreadable-names': 'the names of the peer and its sets cannot be read',

  'not-listed': 'too many to list here; "sr6 show routes" has the reasons',
} as const;

/** Why something that was received is not used. */
export type Reason = keyof typeof REASONS;

/** A reason as the views give it: a name for programs, and a phrase for people. */
export interface ReasonView {
  readonly reasonCode: Reason;
  readonly reason: string;
}

export function explain(reason: Reason): ReasonView {
  return { reasonCode: reason, reason: REASONS[reason] };
}
