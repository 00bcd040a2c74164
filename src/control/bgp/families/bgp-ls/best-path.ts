/** The decision process of RFC 4271 §9.1.2, with the changes of RFC 4456 §9. */
import { addressToBigInt } from '../../../../base/ip.js';
import { asPathLength } from '../../../../wire/as-path.js';
import { ORIGINS } from '../../../../wire/path-attributes.js';
import type { Path } from '../../../lsdb/path.js';
import { DEFAULT_LOCAL_PREF } from '../flooding/propagation.js';

type Step = (paths: readonly Path[]) => readonly Path[];

function lowest(rankOf: (path: Path) => number | bigint): Step {
  return (paths) => {
    const ranks = paths.map(rankOf);
    const least = ranks.reduce((a, b) => (b < a ? b : a));
    return paths.filter((_, index) => ranks[index] === least);
  };
}

/** Undefined for our own AS. */
function neighborAs({ pathAttributes }: Path): number | undefined {
  const [first] = pathAttributes.asPath;
  return first?.type === 'sequence' ? first.asns[0] : undefined;
}

const lowestMedOfEachAs: Step = (paths) =>
  paths.filter(
    (a) =>
      !paths.some(
        (b) => neighborAs(a) === neighborAs(b) && (b.pathAttributes.med ?? 0) < (a.pathAttributes.med ?? 0),
      ),
  );

/** No packet follows these NLRI's next hops, so all have the same interior cost (§9.1.2.2 e). */
const STEPS: readonly Step[] = [
  lowest(
    ({ source, pathAttributes }) =>
      -((source?.internal ? pathAttributes.localPref : undefined) ?? DEFAULT_LOCAL_PREF),
  ),
  lowest(({ pathAttributes }) => asPathLength(pathAttributes.asPath)),
  lowest(({ pathAttributes }) => ORIGINS.indexOf(pathAttributes.origin ?? 'igp')),
  lowestMedOfEachAs,
  lowest(({ source }) => Number(source?.internal ?? false)),
  lowest(({ source, pathAttributes }) =>
    source
      ? addressToBigInt((source.internal ? pathAttributes.originatorId : undefined) ?? source.remote.id)
      : 0n,
  ),
  lowest(({ source, pathAttributes }) => (source?.internal ? (pathAttributes.clusterList?.length ?? 0) : 0)),
  lowest(({ source }) => (source ? addressToBigInt(source.remoteAddress) : 0n)),
];

export function bestPath(paths: readonly Path[]): Path | undefined {
  return STEPS.reduce((tied, step) => (tied.length > 1 ? step(tied) : tied), paths)[0];
}
