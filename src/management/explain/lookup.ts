import {
  familyOf,
  ipv6FromBigInt,
  prefixContains,
  prefixOf,
  splitPrefix,
  type Address,
} from '../../base/ip.js';
import type { EdgeConfig } from '../../config/config.js';
import type { Sid, TopologyNode } from '../../control/topology/model.js';
import type { SidStructure } from '../../model/behavior.js';
import { bitsOf } from '../../model/csid.js';
import type { TopologyReader } from '../views/control-plane.js';
import { distinct, learnedView, type SidView } from '../views/sids.js';
import { matchesOf, type Match, type MatchSources, type PolicyStates } from './matches.js';

/** The NEXT-CSIDs in one address (RFC 9800 §4.1). */
interface Container {
  /** In the order in which they are visited. */
  readonly sids: readonly SidView[];
  /** The destination after those, if nobody advertises it as a SID. */
  readonly unknown?: Address;
}

function lengthOf({ behavior, structure }: Sid): number {
  if (!structure || !behavior?.flavors.includes('next-csid')) return 128;
  return structure.block + structure.node + structure.function;
}

/** Every advertisement, valid or not, of the longest SID that holds the address, except those of one node. */
function sidsHolding(address: Address, topology: TopologyReader, except?: TopologyNode): SidView[] {
  for (let length = familyOf(address) === 'ipv6' ? 128 : 0; length > 0; length--) {
    const start = splitPrefix(prefixOf(address, length)).address;
    const sids = topology.sidsAt(start).filter((sid) => lengthOf(sid) === length);
    if (sids.length === 0) continue;
    return distinct(sids.filter(({ node }) => node !== except).map(learnedView));
  }
  return [];
}

function shift(
  address: Address,
  { block, node, function: functionLength }: SidStructure,
): Address | undefined {
  const used = block + node + functionLength;
  const argument = used > block && used < 128 ? bitsOf(address, used, 128 - used) : 0n;
  if (argument === 0n) return undefined;
  return ipv6FromBigInt(
    (bitsOf(address, 0, block) << BigInt(128 - block)) | (argument << BigInt(used - block)),
  );
}

/** The destination once this SID has taken its own CSID out. Undefined if no other follows. */
function destinationAfter({ flavors, structure }: SidView, address: Address): Address | undefined {
  return structure && flavors.includes('next-csid') ? shift(address, structure) : undefined;
}

/** What follows the first SID. Undefined if that has no argument. */
function argumentOf(first: SidView, address: Address, topology: TopologyReader): Container | undefined {
  const sids = [];
  for (let next = destinationAfter(first, address); next !== undefined;) {
    const [sid] = sidsHolding(next, topology);
    if (!sid) return { sids, unknown: next };
    sids.push(sid);
    next = destinationAfter(sid, next);
  }
  return sids.length > 0 ? { sids } : undefined;
}

/** The result of looking an address up in the RIB. */
export interface Lookup {
  readonly address: Address;
  /** This router's name. */
  readonly router: string;
  /** The entry that handles the packet, if there is one. */
  readonly match?: Match;
  /** The better matches that are not in effect. */
  readonly passedOver: readonly Match[];
  /** The SIDs that other nodes advertise at the address. Packets follow their locators' routes. */
  readonly sids: readonly SidView[];
  /** The SIDs in the argument of a NEXT-CSID SID. */
  readonly argument?: Container;
  /** The destination after a NEXT-CSID SID of ours. */
  readonly shiftedTo?: Address;
  /** The untrusted interfaces, if the address is closed to them (RFC 8754 §5.1). */
  readonly closedTo: readonly string[];
}

function bestMatch(
  address: Address,
  sources: MatchSources,
  stateOf: PolicyStates,
): Pick<Lookup, 'match' | 'passedOver'> {
  const passedOver = [];
  for (const match of matchesOf(address, sources, stateOf)) {
    if (match.action !== 'none') return { match, passedOver };
    passedOver.push(match);
  }
  return { passedOver };
}

export function lookUp(
  sources: MatchSources,
  address: Address,
  stateOf: PolicyStates,
  edge: EdgeConfig,
): Lookup {
  const { topology } = sources;
  const config = sources.settings.current;
  const router = config.router.name ?? config.router.id;
  const { match, passedOver } = bestMatch(address, sources, stateOf);
  const own = match?.kind === 'own-sid' ? match.sid : undefined;
  const sids = sidsHolding(address, topology, topology.node(config.router));
  const first = own ?? sids[0];
  const isClosed = own !== undefined || edge.blocks.some((block) => prefixContains(block, address));
  return {
    ...{ address, router, match, passedOver, sids },
    argument: first && argumentOf(first, address, topology),
    shiftedTo: own && destinationAfter(own, address),
    closedTo: isClosed ? edge.interfaces : [],
  };
}
