/** Turns a policy's candidate paths into segment lists, or into reasons (RFC 9256 §5). */
import { familyOf, type Address, type IpFamily } from '../../base/ip.js';
import type { PathConfig, PolicyConfig } from '../../config/config.js';
import { compress } from '../../model/csid.js';
import { computeSegments, computeSegmentsToExit } from './dynamic.js';
import { resolveSegments, type Destination } from './explicit.js';
import type { Headend } from './headend.js';
import { compressible, InvalidPath, type Segment } from './segments.js';

/** What of a policy decides its paths. */
export type PathRequest = Pick<PolicyConfig, 'to' | 'reduced' | 'steer'>;

export interface Resolved {
  readonly family: IpFamily;
  readonly segments: readonly Segment[];
  /** What is pushed: `segments`, compressed. */
  readonly addresses: readonly Address[];
}

export type ListOutcome = { readonly weight: number } & (
  { readonly resolved: readonly Resolved[] } | { readonly reason: string }
);

export interface PathOutcome {
  readonly config: PathConfig;
  /** The path is valid if any of them is. */
  readonly lists: readonly ListOutcome[];
}

export function isValid({ lists }: PathOutcome): boolean {
  return lists.some((list) => 'resolved' in list);
}

/** IPv6 first. The last node may need a different SID for each. */
export function familiesOf({ steer }: PathRequest): IpFamily[] {
  const families = (['ipv6', 'ipv4'] as const).filter((family) =>
    steer.some((prefix) => familyOf(prefix) === family),
  );
  return families.length > 0 ? families : ['ipv6'];
}

export function invalidPath(config: PathConfig, reason: string): PathOutcome {
  return {
    config,
    lists: ('lists' in config ? config.lists : [{ weight: 1 }]).map(({ weight }) => ({ weight, reason })),
  };
}

export function evaluatePath(config: PathConfig, request: PathRequest, headend: Headend): PathOutcome {
  const attempt = (weight: number, find: (destination: Destination) => Segment[]): ListOutcome => {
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
  if ('lists' in config) {
    const lists = config.lists.map(({ segments: written, weight }) =>
      attempt(weight, (destination) => resolveSegments(written, config.algorithm, destination, headend)),
    );
    return { config, lists };
  }
  const list = attempt(1, ({ to, ...rest }) => {
    if (!to) throw new InvalidPath('a computed path needs `to`');
    if ('exit' in to) return computeSegmentsToExit(config, to, rest.reduced, headend);
    return computeSegments(config, { to, ...rest }, headend);
  });
  return { config, lists: [list] };
}
