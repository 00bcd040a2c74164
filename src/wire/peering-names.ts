/**
 * The operator's names for a peer and for peer sets, for which BGP-LS has no TLV. They travel as JSON in an opaque
 * attribute (RFC 9552 §5.3.1.5, §5.3.2.6), which every BGP-LS speaker can parse and pass on.
 */
import { allTlvs, tlv, type Tlv } from './tlv.js';

export interface PeeringNames {
  readonly peer?: string;
  /** In the order of the NLRI's PeerSet SIDs. */
  readonly sets?: readonly string[];
}

type Carrier = 'opaqueLink' | 'opaqueNode';

/** Distinguishes sr6's use of the attribute from any other, and gives the format's version. */
const MARK = 'sr6/1 ';

export function namesTlv(carrier: Carrier, names: PeeringNames): Tlv {
  return tlv(carrier, Buffer.from(MARK + JSON.stringify(names)));
}

const isName = (value: unknown): value is string => typeof value === 'string' && value !== '';

/** Undefined if they are there, but cannot be read. */
export function readNames(carrier: Carrier, tlvs: readonly Tlv[]): PeeringNames | undefined {
  const text = allTlvs(tlvs, carrier)
    .map(String)
    .find((value) => value.startsWith(MARK));
  if (text === undefined) return {};
  try {
    const { peer, sets = [] } = JSON.parse(text.slice(MARK.length)) as Record<string, unknown>;
    if (peer !== undefined && !isName(peer)) return undefined;
    return Array.isArray(sets) && sets.every(isName) ? { peer, sets } : undefined;
  } catch {
    return undefined;
  }
}
