/** The decision process of RFC 4271 §9.1.2, with the changes of RFC 4456 §9. */
import { addressToBigInt } from '../../../../base/ip.js';
import type { Copy } from '../../../lsdb/path.js';
import { DEFAULT_LOCAL_PREF } from '../flooding/propagation.js';

const ORIGINS = ['igp', 'egp', 'incomplete'];

type Step = (copies: readonly Copy[]) => readonly Copy[];

function lowest(rankOf: (copy: Copy) => number | bigint): Step {
  return (copies) => {
    const ranks = copies.map(rankOf);
    const least = ranks.reduce((a, b) => (b < a ? b : a));
    return copies.filter((_, index) => ranks[index] === least);
  };
}

/** A set counts as one AS, and a confederation's segments as none (RFC 5065 §5.3). */
function pathLength({ path }: Copy): number {
  return path.asPath.reduce(
    (sum, { type, asns }) => sum + (type === 'sequence' ? asns.length : Number(type === 'set')),
    0,
  );
}

/** Undefined for our own AS. */
function neighborAs({ path }: Copy): number | undefined {
  const [first] = path.asPath;
  return first?.type === 'sequence' ? first.asns[0] : undefined;
}

const lowestMedOfEachAs: Step = (copies) =>
  copies.filter(
    (a) => !copies.some((b) => neighborAs(a) === neighborAs(b) && (b.path.med ?? 0) < (a.path.med ?? 0)),
  );

/** No packet follows these NLRI's next hops, so all have the same interior cost (§9.1.2.2 e). */
const STEPS: readonly Step[] = [
  lowest(({ source, path }) => -((source?.internal ? path.localPref : undefined) ?? DEFAULT_LOCAL_PREF)),
  lowest(pathLength),
  lowest(({ path }) => ORIGINS.indexOf(path.origin ?? 'igp')),
  lowestMedOfEachAs,
  lowest(({ source }) => Number(source?.internal ?? false)),
  lowest(({ source, path }) =>
    source ? addressToBigInt((source.internal ? path.originatorId : undefined) ?? source.remote.id) : 0n,
  ),
  lowest(({ source, path }) => (source?.internal ? (path.clusterList?.length ?? 0) : 0)),
  lowest(({ source }) => (source ? addressToBigInt(source.remoteAddress) : 0n)),
];

export function bestPath(copies: readonly Copy[]): Copy | undefined {
  return STEPS.reduce((tied, step) => (tied.length > 1 ? step(tied) : tied), copies)[0];
}
