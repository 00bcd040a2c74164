/** Base BGP's rules for where a route may go, and with what path attributes (RFC 4271 §5, RFC 4456). */
import { sameList } from '../../../../base/equal.js';
import type { RouterConfig } from '../../../../config/config.js';
import { sameNode } from '../../../../model/adjacency.js';
import { MAX_SEGMENT_LENGTH } from '../../../../wire/as-path.js';
import { audienceOf, isCommunities } from '../../../../wire/communities.js';
import { AttributeFlag, type PathAttributes } from '../../../../wire/path-attributes.js';
import type { Path, Source } from '../../../lsdb/path.js';

export const DEFAULT_LOCAL_PREF = 100;

/** Leaves room below each AS hop for the reflectors within that AS. */
const AS_HOP = 256;

function crosses(attributes: PathAttributes, asn: number): boolean {
  return attributes.asPath.some((segment) => segment.asns.includes(asn));
}

export function hasLooped(attributes: PathAttributes, router: RouterConfig): boolean {
  return (
    crosses(attributes, router.asn) ||
    attributes.originatorId === router.id ||
    (attributes.clusterList?.includes(router.clusterId) ?? false)
  );
}

export function sameAttributes(a: PathAttributes, b: PathAttributes): boolean {
  if (a === b) return true;
  return (
    a.origin === b.origin &&
    a.med === b.med &&
    a.localPref === b.localPref &&
    a.originatorId === b.originatorId &&
    sameList(a.clusterList, b.clusterList) &&
    sameList(a.asPath, b.asPath, (x, y) => x.type === y.type && sameList(x.asns, y.asns)) &&
    sameList(
      a.others,
      b.others,
      (x, y) => x.code === y.code && x.flags === y.flags && x.value.equals(y.value),
    )
  );
}

/** Copies the decoded values, which are views that would keep the socket's buffer alive. */
export function detachedAttributes(attributes: PathAttributes): PathAttributes {
  if (attributes.others.length === 0) return attributes;
  return {
    ...attributes,
    others: attributes.others.map((other) => ({ ...other, value: Buffer.from(other.value) })),
  };
}

/** A measure that grows at every hop, eBGP or iBGP. */
export function distanceOf(attributes: PathAttributes, source: Source): number {
  const asHops = attributes.asPath.reduce((sum, segment) => sum + segment.asns.length, 0);
  return asHops * AS_HOP + (source.internal ? 1 + (attributes.clusterList?.length ?? 0) : 0);
}

/** RFC 1997. */
export function communitiesAllow(attributes: PathAttributes, to: Source): boolean {
  const audience = audienceOf(attributes);
  return audience === 'all' || (audience === 'internal' && to.internal);
}

/** Also false where the peer would only discard the path as a loop. */
export function mayAdvertise({ source, pathAttributes: attributes }: Path, to: Source): boolean {
  if (!communitiesAllow(attributes, to)) return false;
  if (!source) return true;
  if (sameNode(source.remote, to.remote)) return false;
  if (!to.internal) return !crosses(attributes, to.remote.asn);
  if (!source.internal) return true;
  return (source.routeReflectorClient || to.routeReflectorClient) && attributes.originatorId !== to.remote.id;
}

function prepend(asn: number, asPath: PathAttributes['asPath']): PathAttributes['asPath'] {
  const [first, ...rest] = asPath;
  return first?.type === 'sequence' && first.asns.length < MAX_SEGMENT_LENGTH
    ? [{ type: 'sequence', asns: [asn, ...first.asns] }, ...rest]
    : [{ type: 'sequence', asns: [asn] }, ...asPath];
}

export function outboundAttributes(
  { source, pathAttributes: attributes }: Path,
  to: Source,
  router: RouterConfig,
): PathAttributes {
  const origin = attributes.origin ?? 'igp';
  const others = attributes.others
    .filter(({ flags }) => flags & AttributeFlag.transitive)
    .map((attribute) =>
      attribute.flags & AttributeFlag.optional && !isCommunities(attribute)
        ? { ...attribute, flags: attribute.flags | AttributeFlag.partial }
        : attribute,
    );
  if (!to.internal) return { origin, asPath: prepend(router.asn, attributes.asPath), others };
  if (!source?.internal) return { origin, asPath: attributes.asPath, localPref: DEFAULT_LOCAL_PREF, others };
  return {
    ...attributes,
    others,
    localPref: attributes.localPref ?? DEFAULT_LOCAL_PREF,
    originatorId: attributes.originatorId ?? source.remote.id,
    clusterList: [router.clusterId, ...(attributes.clusterList ?? [])],
  };
}
