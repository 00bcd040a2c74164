import { afterAll, beforeAll, expect, test } from 'vitest';
import { kernelIsAtLeast } from '../../support/kernel.js';
import { eventually } from '../../support/namespace.js';
import { seededRandom } from '../../support/random.js';
import { BEHAVIORS } from './behaviors.js';
import { Bench, type Departure } from './bench.js';
import { expectedFrame, mustDrop, mustForward } from './differences.js';
import { build } from './packets.js';
import { UNCHANGED, variationsOf } from './variations.js';

const HOOKS = ['tc', 'xdp'];
const PACKETS_PER_VARIATION = 6;
const UNUSED_NUMBER = 0xffff;

const behaviors = BEHAVIORS.filter(({ since }) => kernelIsAtLeast(since));
const benches: Record<string, Bench> = {};

/** Drawn before any test runs, so that a test has the same packets when it is run alone. */
const random = seededRandom(8986);
const trials = behaviors.map((behavior) => {
  const valid = behavior.plan(random, UNUSED_NUMBER);
  // A congestion mark could have it dropped.
  if (valid.outer) valid.outer.trafficClass &= ~3;
  const packets = Object.entries(variationsOf(valid))
    .flatMap((entry) => Array(PACKETS_PER_VARIATION).fill(entry))
    .map(([variation, vary], number) => {
      const plan = behavior.plan(random, number);
      vary(plan, random);
      return { variation, plan, frame: build(plan) };
    });
  return [behavior.name, { behavior, packets, valid: build(valid) }] as const;
});

beforeAll(async () => {
  await (benches.linux = new Bench()).useSeg6(behaviors);
  for (const hook of HOOKS) await (benches[hook] = new Bench()).useEbpf(behaviors, hook);
});
afterAll(async () => {
  for (const bench of Object.values(benches)) await bench.destroy();
});

const show = (departures: Departure[]) =>
  departures.map(({ link, frame }) => `${link} ${frame.toString('hex')}`).join(', ') || 'dropped';

function disagreement(behavior, { variation, plan, frame }, linux: Departure[] = [], ours: Departure[] = []) {
  if (variation === UNCHANGED && linux.length !== 1) return 'Linux does not forward a valid packet';
  if (mustForward(behavior, variation)) return ours.length === 1 ? undefined : `${variation}: ${show(ours)}`;
  const expected = (mustDrop(behavior, variation, plan) ? [] : linux).map((sent) => ({
    link: sent.link,
    frame: expectedFrame(behavior, plan, sent.frame, ours[0]?.frame),
  }));
  if (show(expected) === show(ours)) return undefined;
  return `${variation}: received ${frame.toString('hex')}; expected ${show(expected)}; got ${show(ours)}`;
}

test.each(trials)('%s: eBPF sends the bytes that Linux sends, and drops what it drops', async (_, trial) => {
  const { behavior, packets, valid } = trial;
  const frames = packets.map(({ frame }) => frame);
  for (const bench of Object.values(benches)) await bench.forward(frames, valid);

  // A packet that the fast path leaves to the kernel may be overtaken by the valid one behind it.
  await eventually(() => {
    const linux = benches.linux.forwarded();
    const faults = HOOKS.flatMap((hook) => {
      const ours = benches[hook].forwarded();
      const strays = [...ours]
        .filter(([number]) => !packets[number])
        .map(([, sent]) => `stray ${show(sent)}`);
      return packets
        .flatMap(
          (packet, number) => disagreement(behavior, packet, linux.get(number), ours.get(number)) ?? [],
        )
        .concat(strays)
        .map((fault) => `${hook}, ${fault}`);
    });
    expect(faults).toEqual([]);
  }, 5000);
});
