import { prefixContains, type Address } from '../../base/ip.js';
import type { EdgeConfig } from '../../config/config.js';
import type { SidView } from '../views/sids.js';
import { matchesOf, type Match, type MatchSources, type PolicyStates } from './matches.js';
import { argumentOf, destinationAfter, sidsHolding, type Container } from './segments.js';

/** What the FIB says of an address. */
export interface Decision {
  readonly address: Address;
  /** This router's name. */
  readonly router: string;
  /** What takes the packet. Absent if nothing does. */
  readonly match?: Match;
  /** Those that would come before it, but do nothing. */
  readonly passedOver: readonly Match[];
  /** What other nodes advertise at the address. These take no packets here: their locators do. */
  readonly sids: readonly SidView[];
  /** The SIDs in the argument of a NEXT-CSID SID. */
  readonly argument?: Container;
  /** The destination after a NEXT-CSID SID of ours. */
  readonly shiftedTo?: Address;
  /** The untrusted interfaces, if the address is closed to them (RFC 8754 §5.1). */
  readonly closedTo: readonly string[];
}

function choose(
  address: Address,
  sources: MatchSources,
  stateOf: PolicyStates,
): Pick<Decision, 'match' | 'passedOver'> {
  const passedOver = [];
  for (const match of matchesOf(address, sources, stateOf)) {
    if (match.action !== 'none') return { match, passedOver };
    passedOver.push(match);
  }
  return { passedOver };
}

export function decide(
  sources: MatchSources,
  address: Address,
  stateOf: PolicyStates,
  edge: EdgeConfig,
): Decision {
  const { topology } = sources;
  const config = sources.settings.current;
  const router = config.router.name ?? config.router.id;
  const { match, passedOver } = choose(address, sources, stateOf);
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
