import { sameList } from '../../../../base/equal.js';
import type { RouterConfig } from '../../../../config/config.js';
import { sameNode } from '../../../../model/adjacency.js';
import { audienceOf, isCommunities } from '../../../../wire/communities.js';
import { AttributeFlag, type PathAttributes } from '../../../../wire/path-attributes.js';
import type { Copy, Source } from '../../../lsdb/path.js';

/** Base BGP's rules for where a route may go, and with what path attributes (RFC 4271 §5, RFC 4456). */

export const DEFAULT_LOCAL_PREF = 100;
const MAX_SEGMENT_LENGTH = 255;

/** Leaves room below each AS hop for the reflectors within that AS. */
const AS_HOP = 256;

function crosses(path: PathAttributes, asn: number): boolean {
  return path.asPath.some((segment) => segment.asns.includes(asn));
}

export function hasLooped(path: PathAttributes, router: RouterConfig): boolean {
  return (
    crosses(path, router.asn) ||
    path.originatorId === router.id ||
    (path.clusterList?.includes(router.clusterId) ?? false)
  );
}

export function samePath(a: PathAttributes, b: PathAttributes): boolean {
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

/** A path that can be kept: decoded values are views, which would pin the socket's buffer. */
export function ownedPath(path: PathAttributes): PathAttributes {
  if (path.others.length === 0) return path;
  return { ...path, others: path.others.map((other) => ({ ...other, value: Buffer.from(other.value) })) };
}

/** A measure that grows at every hop, eBGP or iBGP. */
export function distanceOf(path: PathAttributes, source: Source): number {
  const asHops = path.asPath.reduce((sum, segment) => sum + segment.asns.length, 0);
  return asHops * AS_HOP + (source.internal ? 1 + (path.clusterList?.length ?? 0) : 0);
}

/** RFC 1997. */
export function communitiesAllow(path: PathAttributes, to: Source): boolean {
  const audience = audienceOf(path);
  return audience === 'all' || (audience === 'internal' && to.internal);
}

/** False also where the peer would only discard the copy as a loop. */
export function mayRelay({ source, path }: Copy, to: Source): boolean {
  if (!communitiesAllow(path, to)) return false;
  if (!source) return true;
  if (sameNode(source.remote, to.remote)) return false;
  if (!to.internal) return !crosses(path, to.remote.asn);
  if (!source.internal) return true;
  return (source.routeReflectorClient || to.routeReflectorClient) && path.originatorId !== to.remote.id;
}

function prepend(asn: number, asPath: PathAttributes['asPath']): PathAttributes['asPath'] {
  const [first, ...rest] = asPath;
  return first?.type === 'sequence' && first.asns.length < MAX_SEGMENT_LENGTH
    ? [{ type: 'sequence', asns: [asn, ...first.asns] }, ...rest]
    : [{ type: 'sequence', asns: [asn] }, ...asPath];
}

export function relayedPath({ source, path }: Copy, to: Source, router: RouterConfig): PathAttributes {
  const origin = path.origin ?? 'igp';
  const others = path.others
    .filter(({ flags }) => flags & AttributeFlag.transitive)
    .map((attribute) =>
      attribute.flags & AttributeFlag.optional && !isCommunities(attribute)
        ? { ...attribute, flags: attribute.flags | AttributeFlag.partial }
        : attribute,
    );
  if (!to.internal) return { origin, asPath: prepend(router.asn, path.asPath), others };
  if (!source?.internal) return { origin, asPath: path.asPath, localPref: DEFAULT_LOCAL_PREF, others };
  return {
    ...path,
    others,
    localPref: path.localPref ?? DEFAULT_LOCAL_PREF,
    originatorId: path.originatorId ?? source.remote.id,
    clusterList: [router.clusterId, ...(path.clusterList ?? [])],
  };
}
