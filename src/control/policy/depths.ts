/** Maximum SID depths (RFC 9352 §4), each turned into a limit on the length of the whole list. */
import { MsdType } from '../../wire/tlvs/attributes.js';
import type { Link, Sid, TopologyNode } from '../topology/model.js';

export interface DepthLimit {
  /** The most entries that the list may have. */
  readonly length: number;
  /** The node and the MSD that set the limit. */
  readonly cause?: { readonly node: TopologyNode; readonly type: number; readonly value: number };
}

export const NO_LIMIT: DepthLimit = { length: Infinity };

const MSD_NAMES: Readonly<Record<number, string>> = {
  [MsdType.maxSegmentsLeft]: 'Segments Left',
  [MsdType.maxEndPop]: 'End Pop',
  [MsdType.maxHEncaps]: 'H.Encaps',
  [MsdType.maxEndD]: 'End D',
};

export function tighter(a: DepthLimit, b: DepthLimit): DepthLimit {
  return b.length < a.length ? b : a;
}

export function explainLimit(length: number, { cause }: DepthLimit): string {
  const limit = cause
    ? `, and ${cause.node.label} has a Maximum ${MSD_NAMES[cause.type] ?? ''} MSD of ${cause.value}`
    : '';
  return `the path needs ${length} ${length === 1 ? 'segment' : 'segments'}${limit}`;
}

/** A depth of 0 still allows one segment, which needs no SRH (draft-li-lsvr-bgp-spf-srv6 §2.2.3). */
export function headendLimit(node: TopologyNode, depth: number, link?: Link): DepthLimit {
  const value = link?.msd.get(MsdType.maxHEncaps) ?? depth;
  return { length: Math.max(1, value), cause: { node, type: MsdType.maxHEncaps, value } };
}

export interface SidPosition {
  /** The SID's entry in the list, from 1. */
  readonly entry: number;
  readonly isLast: boolean;
  readonly reduced: boolean;
  /** The neighbours from which the packet may come. */
  readonly from: readonly TopologyNode[];
}

/** The links' values take precedence over the node's (RFC 8814 §4), and an absent one is 0. */
export function endpointLimit({ node, link, behavior }: Sid, position: SidPosition): DepthLimit {
  const links = [
    ...(link ? [link] : []),
    ...position.from.flatMap((neighbor) => node.links.get(neighbor) ?? []),
  ];
  const limit = (type: number, beyond: number): DepthLimit => {
    const own = node.attributes?.msd.get(type) ?? 0;
    const value = links.length > 0 ? Math.min(...links.map(({ msd }) => msd.get(type) ?? own)) : own;
    return { length: value + beyond, cause: { node, type, value } };
  };
  const outsideSrh = Number(position.reduced);
  const pops = behavior?.flavors.includes(position.isLast ? 'usp' : 'psp') ?? false;
  return tighter(
    position.isLast ? limit(MsdType.maxEndD, outsideSrh) : limit(MsdType.maxSegmentsLeft, position.entry),
    pops ? limit(MsdType.maxEndPop, outsideSrh) : NO_LIMIT,
  );
}
