/** Turns a policy's candidate paths into segment lists, or into the reasons why they are not valid (RFC 9256 §5). */
import { familyOf, IP_FAMILIES, type Address, type IpFamily } from '../../base/ip.js';
import type { PathConfig, PolicyConfig } from '../../config/config.js';
import { compress } from '../../model/csid.js';
import { computeSegments, computeSegmentsToExit } from './dynamic.js';
import { resolveSegments, type PathEnd } from './explicit.js';
import type { Headend } from './headend.js';
import { InvalidPath } from './model.js';
import { compressible, type Segment } from './segments.js';

/** The settings of a policy that its segment lists depend on. */
export type PathRequest = Pick<PolicyConfig, 'to' | 'reduced' | 'steer'>;

export interface ResolvedList {
  readonly family: IpFamily;
  readonly segments: readonly Segment[];
  /** The addresses to push, which are `segments` after compression. */
  readonly addresses: readonly Address[];
}

export type EvaluatedList = { readonly weight: number } & (
  { readonly resolved: readonly ResolvedList[] } | { readonly reason: string }
);

export interface EvaluatedPath {
  readonly definition: PathConfig;
  /** The path is valid if any of them is. */
  readonly lists: readonly EvaluatedList[];
}

export function isValid({ lists }: EvaluatedPath): boolean {
  return lists.some((list) => 'resolved' in list);
}

/** IPv6 first. The last node may need a different SID for each. */
export function familiesOf({ steer }: PathRequest): IpFamily[] {
  const families = IP_FAMILIES.filter((family) => steer.some((prefix) => familyOf(prefix) === family));
  return families.length > 0 ? families : ['ipv6'];
}

export function invalidPath(definition: PathConfig, reason: string): EvaluatedPath {
  return {
    definition,
    lists: ('lists' in definition ? definition.lists : [{ weight: 1 }]).map(({ weight }) => ({
      weight,
      reason,
    })),
  };
}

export function evaluatePath(definition: PathConfig, request: PathRequest, headend: Headend): EvaluatedPath {
  const attempt = (weight: number, find: (end: PathEnd) => Segment[]): EvaluatedList => {
    try {
      const to = request.to === undefined ? undefined : headend.resolver.endpoint(request.to);
      const resolved = familiesOf(request).map((family) => {
        const segments = find({ to, family, reduced: request.reduced });
        return { family, segments, addresses: compress(segments.map(compressible)) };
      });
      return { weight, resolved };
    } catch (error) {
      if (error instanceof InvalidPath) return { weight, reason: error.message };
      throw error;
    }
  };
  if ('lists' in definition) {
    const lists = definition.lists.map(({ segments: written, weight }) =>
      attempt(weight, (end) => resolveSegments(written, definition.algorithm, end, headend)),
    );
    return { definition, lists };
  }
  const list = attempt(1, ({ to, ...rest }) => {
    if (!to) throw new InvalidPath('a computed path needs `to`');
    if ('exit' in to) return computeSegmentsToExit(definition, to, rest.reduced, headend);
    return computeSegments(definition, { to, ...rest }, headend);
  });
  return { definition, lists: [list] };
}
