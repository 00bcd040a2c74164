import { compress } from '../base/csid.js';
import { familyOf, type Address, type IpFamily } from '../base/ip.js';
import type { PathConfig, PolicyConfig } from '../config/config.js';
import type { Sid, TopologyNode } from '../topology/model.js';
import type { Encapsulation } from './fib.js';
import { decapsulates, InvalidPath, literalSid, type Segment, type SegmentResolver } from './segments.js';

export interface Headend {
  readonly resolver: SegmentResolver;
  readonly source: Address | undefined;
  /** The Maximum H.Encaps MSD. */
  readonly encapsDepth: number;
}

/** One encapsulation; or one for each family, if the last node needs a different SID for each. */
export type PathOutcome = { readonly config: PathConfig } & (
  { readonly encapsulations: readonly Encapsulation[] } | { readonly reason: string }
);

export interface PolicyOutcome {
  readonly config: PolicyConfig;
  readonly paths: readonly PathOutcome[];
  /** Those of the first valid path. */
  readonly encapsulations: readonly Encapsulation[];
}

export function evaluatePolicy(policy: PolicyConfig, headend: Headend): PolicyOutcome {
  const paths = policy.paths.map((path): PathOutcome => {
    try {
      return { config: path, encapsulations: encapsulate(policy, path, headend) };
    } catch (error) {
      if (error instanceof InvalidPath) return { config: path, reason: error.message };
      throw error;
    }
  });
  const active = paths.find((path) => 'encapsulations' in path);
  return { config: policy, paths, encapsulations: active?.encapsulations ?? [] };
}

function encapsulate(policy: PolicyConfig, path: PathConfig, headend: Headend): Encapsulation[] {
  const { source } = headend;
  if (source === undefined) {
    throw new InvalidPath('there is no source address: configure a locator or router.source-address');
  }
  const families = policy.steer.length > 0 ? [...new Set(policy.steer.map(familyOf))] : (['ipv6'] as const);
  const encapsulations = families.map((family) => ({
    policy: policy.name,
    steer: policy.steer.filter((prefix) => familyOf(prefix) === family),
    source,
    segments: segmentList(policy, path, family, headend),
    reduced: policy.reduced,
  }));
  const [first, second] = encapsulations;
  return first && first.segments.join() === second?.segments.join()
    ? [{ ...first, steer: policy.steer }]
    : encapsulations;
}

function segmentList(policy: PolicyConfig, path: PathConfig, family: IpFamily, headend: Headend): Address[] {
  const { resolver } = headend;
  const to = policy.to === undefined ? undefined : resolver.node(policy.to);
  const segments = path.segments.map((text) => resolver.segment(text));
  const last = segments.at(-1);
  if (!last || !endsPath(last, to, family)) {
    const tail = to ?? last?.sid?.link?.to ?? last?.nodes[0];
    if (!tail) throw new InvalidPath('the path has no segments, and the policy has no `to`');
    // A node that was given by name is visited by its decapsulating SID just as well.
    const isNamed = literalSid(path.segments.at(-1) ?? '') === undefined;
    if (isNamed && last?.nodes.includes(tail)) segments.pop();
    segments.push(resolver.decapsulator(tail, family));
  }
  segments.slice(0, -1).forEach(checkTransit);

  // The packet is here already, so a leading End SID of ours has nothing to do.
  const first = segments.findIndex((segment) => !resolver.isOurs(segment) || segment.sid?.link);
  if (first < 0) throw new InvalidPath('the path never leaves this router');
  const end = segments.at(-1);
  if (end && resolver.isOurs(end) && !end.sid?.link) throw new InvalidPath('the path ends at this router');
  const addresses = compress(
    segments
      .slice(first)
      .map(({ address, sid }) => ({ address, structure: sid?.structure, nextCsid: isNextCsid(sid) })),
  );

  // A depth of 0 still allows one segment, which needs no SRH (draft-li-lsvr-bgp-spf-srv6 §2.2.3).
  const depth = Math.max(1, headend.encapsDepth);
  if (addresses.length > depth) {
    throw new InvalidPath(`the path needs ${addresses.length} segments, and this host can push ${depth}`);
  }
  return addresses;
}

/** A last SID that nobody advertises is taken on trust: service SIDs are usually learned some other way. */
function endsPath({ sid, nodes }: Segment, to: TopologyNode | undefined, family: IpFamily): boolean {
  return (!to || nodes.includes(to)) && (!sid || decapsulates(sid, family));
}

function isNextCsid(sid: Sid | undefined): boolean {
  return sid?.behavior?.flavors.includes('next-csid') ?? false;
}

function checkTransit({ address, sid, nodes }: Segment): void {
  // This is how a withdrawn End.X SID looks. A node that advertises no SIDs at all gives nothing to check.
  const owner = sid ? undefined : nodes.find(({ sids }) => sids.size > 0);
  if (owner) throw new InvalidPath(`${owner.label} does not advertise SID ${address}`);
  if (sid?.behavior?.name.startsWith('End.D')) {
    throw new InvalidPath(`SID ${address} is ${sid.behavior.name}, which can only be the last segment`);
  }
}
