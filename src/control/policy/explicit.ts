/** Explicit segment lists, checked against the topology (RFC 9256 §5.1). */
import type { IpFamily } from '../../base/ip.js';
import type { SegmentConfig } from '../../config/config.js';
import { csidOf, placeCsid, type Packing } from '../../model/csid.js';
import { describeExit } from '../../model/peering.js';
import type { TopologyNode } from '../topology/model.js';
import { endpointLimit, explainLimit, headendLimit, tighter } from './depths.js';
import { isExit, requireDecapsulation, type ExitSid } from './exits.js';
import type { Headend } from './headend.js';
import { InvalidPath } from './model.js';
import { compressible, decapsulates, literalSid, type Segment } from './segments.js';
import { trace } from './trace.js';

export interface PathEnd {
  readonly to: TopologyNode | ExitSid | undefined;
  readonly family: IpFamily;
  readonly reduced: boolean;
}

/** Throws InvalidPath. The result ends on a SID that decapsulates. */
export function resolveSegments(
  configured: readonly SegmentConfig[],
  algorithm: number,
  { to, family, reduced }: PathEnd,
  headend: Headend,
): Segment[] {
  const { resolver } = headend;
  const segments = configured.map((segment) => resolver.segment(segment, algorithm));
  const last = segments.at(-1);
  const written = configured.at(-1);
  const lastIsNamedNode = typeof written === 'string' && !literalSid(written) && !isExit(last?.sid);
  if (to && 'exit' in to) {
    if (last?.address !== to.address) {
      const isThere = (last?.sid?.link?.to ?? last?.nodes[0]) === to.node;
      // The exit's own locator is reached by the paths of its own algorithm.
      if (to.algorithm !== algorithm) {
        if (!isThere) segments.push(resolver.literal(resolver.endSid(to.node, algorithm).address));
      } else if (isThere && lastIsNamedNode) segments.pop();
      segments.push(resolver.literal(to.address));
    }
  } else if (!last || !endsPath(last, to, family)) {
    const tail = to ?? last?.sid?.link?.to ?? last?.nodes[0];
    if (!tail) throw new InvalidPath('the path has no segments, and the policy has no `to`');
    // A node that was given by name is visited by its decapsulating SID just as well.
    if (lastIsNamedNode && last?.nodes.includes(tail)) segments.pop();
    segments.push(resolver.literal(resolver.decapsulator(tail, family, algorithm).address));
  }
  segments.slice(0, -1).forEach(checkTransit);
  const end = segments.at(-1);
  if (isExit(end?.sid)) requireDecapsulation(end.sid);

  // The packet is here already, so a leading End SID of ours has nothing to do.
  const first = segments.findIndex((segment) => !resolver.isOurs(segment) || crossesLink(segment));
  if (first < 0) throw new InvalidPath('the path never leaves this router');
  if (end && resolver.isOurs(end) && !crossesLink(end)) throw new InvalidPath('the path ends at this router');
  const pushed = segments.slice(first);
  checkRoutes(pushed, headend);
  checkDepths(pushed, reduced, headend);
  return pushed;
}

/** The headend needs a route to the first SID only, and each router on the way one to the next. */
function checkRoutes(segments: readonly Segment[], headend: Headend): void {
  const { resolver, node } = headend;
  const [first] = segments;
  if (first && !resolver.reaches(first))
    throw new InvalidPath(`${node.label} has no route to SID ${first.address}`);
  // In algorithm 0, the routers that we reach can reach one another, if need be through us. That saves a search.
  const isKnownReachable =
    (segments.length === 1 || node.attributes?.status === 'transit') &&
    segments.every((segment) => segment.algorithm === 0 && resolver.reaches(segment));
  if (!isKnownReachable) trace(segments, headend);
}

function crossesLink({ sid }: Segment): boolean {
  return (sid?.link ?? sid?.exit) !== undefined;
}

/** A last SID that nobody advertises is accepted, because service SIDs are usually learned some other way. */
function endsPath({ sid, nodes }: Segment, to: TopologyNode | undefined, family: IpFamily): boolean {
  return (!to || nodes.includes(to)) && (!sid || isExit(sid) || decapsulates(sid, family));
}

function checkTransit({ address, sid, nodes }: Segment): void {
  // A withdrawn End.X SID is caught here. A node that advertises no SIDs at all cannot be checked.
  const owner = sid ? undefined : nodes.find(({ sids }) => sids.size > 0);
  if (owner) throw new InvalidPath(`${owner.label} does not advertise SID ${address}`);
  if (sid?.exit) {
    throw new InvalidPath(
      `${describeExit(sid.exit)} is outside the fabric, so it can only be the last segment`,
    );
  }
  if (sid?.behavior?.name.startsWith('End.D')) {
    throw new InvalidPath(`SID ${address} is ${sid.behavior.name}, which can only be the last segment`);
  }
}

/** A node that advertises no MSDs at all is assumed to handle the list. */
export function checkDepths(segments: readonly Segment[], reduced: boolean, headend: Headend): void {
  let limit = headendLimit(headend.node, headend.encapsDepth);
  let packing: Packing = { length: 0 };
  for (const [index, segment] of segments.entries()) {
    packing = placeCsid(packing, csidOf(compressible(segment)));
    if (!segment.sid?.node.attributes?.msd.size) continue;
    const position = { entry: packing.length, isLast: index === segments.length - 1, reduced, from: [] };
    limit = tighter(limit, endpointLimit(segment.sid, position));
  }
  if (packing.length > limit.length) throw new InvalidPath(explainLimit(packing.length, limit));
}
