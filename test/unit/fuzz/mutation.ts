import { test } from 'vitest';

/** Over all targets. `npm run fuzz -- CASES [SEED]` sets both. */
const CASES = Number(process.env.SR6_FUZZ_CASES ?? 30_000);
const SEED = Number(process.env.SR6_FUZZ_SEED ?? 1);
const EDGES = [0, 1, 2, 3, 4, 8, 16, 32, 0x7f, 0x80, 0x81, 0xfe, 0xff];

/** A Weyl sequence through a multiplying mixer: unlike `seededRandom`, it lasts for millions of cases. */
export class Random {
  constructor(private state: number) {}

  below(limit: number): number {
    let bits = (this.state = (this.state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) % Math.max(1, limit);
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  /** A copy with one to three changes, none before `from`. Most keep the length, and so get past the framing. */
  mutate(valid: Buffer, from = 0): Buffer {
    let bytes = Buffer.from(valid);
    for (let changes = this.pick([1, 1, 2, 3]); changes > 0; changes--) {
      const at = from + this.below(bytes.length - from);
      const end = at + this.pick([1, 2, 4, 8, 16]);
      const [head, piece, tail] = [bytes.subarray(0, at), bytes.subarray(at, end), bytes.subarray(end)];
      const kind = this.below(12);
      if (kind < 2) bytes[at] ^= 1 << this.below(8);
      else if (kind < 4) bytes[at] = this.pick(EDGES);
      else if (kind < 6) bytes[at] += this.pick([-4, -1, 1, 4]);
      else if (kind < 8) bytes[at] = this.below(256);
      else if (kind < 9) piece.fill(this.pick([0, 0xff]));
      else bytes = Buffer.concat([[head], [head, tail], [head, piece, piece, tail]][kind - 9]);
    }
    return bytes;
  }
}

/**
 * Runs a target's share of the cases. The target shows each input to `trying`, so that a failure can print it.
 * It returns the case's outcome, and each of `outcomes` must come up: a fuzzer that gets nowhere fails.
 */
export function fuzz(name: string, share: number, outcomes: string[], prepare) {
  const cases = Math.max(2000, Math.ceil(CASES * share));
  test(`${name} (${cases} cases, seed ${SEED})`, { timeout: 60_000 + 20 * cases }, async () => {
    const random = new Random(SEED);
    let input = Buffer.alloc(0);
    const run = prepare(random, (bytes) => (input = bytes));
    const unseen = new Set(outcomes);
    for (let index = 0; index < cases; index++) {
      try {
        unseen.delete(await run(index));
      } catch (cause) {
        throw new Error(`case ${index} failed on ${input.toString('hex')}`, { cause });
      }
      // The test runner needs a turn now and then.
      if (index % 500 === 0) await new Promise(setImmediate);
    }
    if (unseen.size > 0) throw new Error(`no case ended in: ${[...unseen].join(', ')}`);
  });
}
