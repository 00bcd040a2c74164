import fc from 'fast-check';

/** A seeded source of choices, for scenarios that are too long to shrink. */
export function seededRandom(seed: number) {
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 20_000 });
  let used = 0;
  const below = (limit: number) => numbers[used++ % numbers.length] % limit;
  return { below, pick: <T>(items: readonly T[]) => items[below(items.length)] };
}
