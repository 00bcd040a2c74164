/** What every back end must do with a policy's packets, as tcpdump sees them at the next router. */
import { createSocket } from 'node:dgram';
import { expect, onTestFinished } from 'vitest';
import { addRoutes, expectAnswer, INSTALLED, line, ping, RIGHT } from '../../kernel/backend/fabric.js';
import { eventually } from '../../support/namespace.js';
import { capture } from '../../support/packet-capture.js';
import { openDataplane } from './rig.js';

const STEERED = ['2001:db8:900::/64', '10.90.0.0/16'];
const TARGETS = ['2001:db8:900::1', '10.90.0.1'];
const TUNNELLED = 'src fc00:0:1::1';
const PLAIN = STEERED.map((prefix) => `dst net ${prefix}`).join(' or ');
const PINGS = 100;

const SHORT = { id: 'short', segments: ['fc00:0:b:1::'], weight: 1000 };
const LONG = { id: 'long', segments: ['fc00:0:b:2::', 'fc00:0:b:3::', 'fc00:0:b:4::'], weight: 3000 };
type Lists = (typeof SHORT)[];

const occurrences = (text: string, words: string) => text.split(words).length - 1;

/** The steered prefixes have plain routes too. */
export async function headend(mode: 'ebpf' | 'kernel') {
  const { left, router, right } = line();
  const { dataplane, fib, apply } = await openDataplane(router, { mode });
  addRoutes(fib);
  for (const prefix of STEERED) fib.add([prefix], RIGHT);
  /** Without an argument, there is no policy. */
  const use = async (lists?: Lists) => {
    const policy = { policy: 'gold', steer: STEERED, source: 'fc00:0:1::1', reduced: false };
    fib.encapsulations = lists ? [{ ...policy, lists }] : [];
    await apply();
    expect(dataplane.policyState('gold')).toEqual(lists && INSTALLED);
  };
  await use();
  // Resolves the neighbours.
  await expectAnswer(left, '2001:db8:b::1');
  return { left, router, right, dataplane, use };
}
type Headend = Awaited<ReturnType<typeof headend>>;

/** Sends 400 flows of each family, twice. Gives how many packets took each list. */
export async function expectWeightsToHold({ left, router, right, use }: Headend) {
  await use([SHORT, LONG]);
  expect(router.ip(`-6 route show ${STEERED[0]}`)).toContain(`mtu lock ${1500 - 40 - 8 - 3 * 16}`);
  const total = { short: 0, long: 0 };
  for (const type of ['udp6', 'udp4'] as const) {
    const seen = await capture(right, 'eth0', TUNNELLED);
    left.enter();
    const socket = createSocket(type);
    onTestFinished(() => void socket.close());
    await new Promise<void>((resolve) => socket.bind(resolve));
    router.enter();
    for (let packet = 0; packet < 800; packet++) {
      const [high, low] = [packet % 2, 1 + ((packet >> 1) % 200)];
      const address = type === 'udp6' ? `2001:db8:900::${high + 1}:${low}` : `10.90.${high}.${low}`;
      await new Promise((resolve) => socket.send('flow', 40000, address, resolve));
    }
    await eventually(() => expect(occurrences(seen(), '.40000: ')).toBe(800));
    const packets = [...seen().matchAll(/> (\S+): RT6[^]*?> (\S+)\.40000: /g)];
    const [short, long] = [SHORT, LONG].map(({ segments }) =>
      packets.filter(([, first]) => first === segments[0]).map(([, , flow]) => flow),
    );
    expect(short.length + long.length).toBe(800);
    expect(short.filter((flow) => long.includes(flow))).toEqual([]);
    // Five standard deviations, since the kernel seeds its hash at random.
    expect(Math.abs(new Set(short).size - 100)).toBeLessThan(44);
    total.short += short.length;
    total.long += long.length;
  }
  return total;
}

/** Goes round the states while both families ping. Gives how many pings were sent. */
async function switchUnderTraffic({ left, use }: Headend, states: (Lists | undefined)[]) {
  let [sent, changes] = [0, 0];
  await use(states.at(-1));
  for (let round = 0; round < 4 && changes < 3 * states.length; round++) {
    let reports: string[] | undefined;
    const pings = TARGETS.map((target) => ping(left, `-q -c${PINGS} -i0.01 -W0.01 ${target}`));
    void Promise.all(pings).then((output) => (reports = output));
    while (!reports) await use(states[changes++ % states.length]);
    for (const report of reports) expect(report).toContain(`${PINGS} packets transmitted`);
    sent += PINGS * TARGETS.length;
  }
  expect(changes).toBeGreaterThanOrEqual(states.length);
  return sent;
}

export async function expectLosslessSwitches(rig: Headend) {
  const seen = await capture(rig.right, 'eth0', `${TUNNELLED} or ${PLAIN}`);
  const states = [[SHORT], [LONG], undefined, [SHORT, LONG], [LONG], [LONG, SHORT], undefined];
  const sent = await switchUnderTraffic(rig, states);
  await eventually(() => expect(occurrences(seen(), 'echo request')).toBe(sent));
  for (const { segments } of [SHORT, LONG]) expect(seen()).toContain(`> ${segments[0]}: RT6`);
  expect(occurrences(seen(), 'RT6')).toBeLessThan(sent);
}

export async function expectNoLeak(rig: Headend) {
  const seen = await capture(rig.right, 'eth0', PLAIN);
  await switchUnderTraffic(rig, [[SHORT], [], [SHORT, LONG], []]);
  await rig.use([]);
  const tunnelled = await capture(rig.right, 'eth0', TUNNELLED);
  for (const target of TARGETS) await ping(rig.left, `-W0.01 ${target}`);
  // Only these two, which are told apart by their size, may come by the plain routes.
  await rig.use();
  for (const target of TARGETS) await ping(rig.left, `-W0.01 -s333 ${target}`);
  await eventually(() => expect(seen().match(/length: 341\)|length 341$/gm)).toHaveLength(2));
  expect(occurrences(seen(), 'echo request')).toBe(2);
  expect(tunnelled()).toBe('');
}
