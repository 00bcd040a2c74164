import { expect, test } from 'vitest';
import { BfdSession, mismatch } from '../../../../src/agent/bfd/session.js';
import { decodeBfd, encodeBfd, type BfdPacket } from '../../../../src/wire/bfd.js';
import { seededRandom } from '../../../support/random.js';
import { VirtualClock } from '../../../support/virtual-clock.js';

const random = seededRandom(1);
const FAST = { interval: 100, multiplier: 3 };

/** Two sessions, 1 ms apart. */
function pair(...timers: (typeof FAST)[]) {
  const clock = new VirtualClock();
  const ends = [0, 1].map((side) => {
    const end = {
      sent: [] as (BfdPacket & { at: number })[],
      muted: false,
      waiting: [] as BfdPacket[],
      session: new BfdSession({
        clock,
        discriminator: side + 1,
        timers: timers[side] ?? FAST,
        random: () => random.below(1000) / 1000,
        send(packet) {
          end.sent.push({ ...packet, at: clock.now() });
          const decoded = decodeBfd(encodeBfd(packet), 255) as BfdPacket;
          if (!end.muted) clock.after(1, () => ends[1 - side].session.receive(decoded));
        },
        catchUp: () => end.waiting.splice(0).forEach((packet) => end.session.receive(packet)),
        changed: () => undefined,
      }),
    };
    return end;
  });
  for (const { session } of ends) session.start();
  clock.advance(3000);
  for (const { session } of ends) expect(session.view().state).toBe('up');
  return { clock, a: ends[0], b: ends[1] };
}

const gaps = (sent: { at: number }[]) => sent.slice(1).map(({ at }, index) => at - sent[index].at);

test('starts slowly, and polls for the configured rate once it is up', () => {
  const { a } = pair(FAST, { interval: 200, multiplier: 5 });
  expect(a.sent[0]).toMatchObject({ state: 'down', desiredMinTx: 1e6, yourDiscriminator: 0 });
  expect(a.sent.find(({ state }) => state === 'up')).toMatchObject({ desiredMinTx: 1e5, poll: true });
  expect(a.sent.at(-1)).toMatchObject({ poll: false, final: false });
  expect(a.sent.filter(({ poll, final }) => poll && final)).toEqual([]);
  expect(a.session.view()).toMatchObject({ transmitInterval: 200, detectionTime: 1000 });
});

test.each([
  [3, 100],
  [1, 90],
])('with multiplier %i, packets are 75 to %i percent of the interval apart', (multiplier, longest) => {
  const { clock, a } = pair({ interval: 100, multiplier });
  a.sent.length = 0;
  clock.advance(60_000);
  expect(Math.min(...gaps(a.sent))).toBeOneOf([75, 76]);
  expect(Math.max(...gaps(a.sent))).toBe(longest);
});

test('fails exactly one detection time into a silence, slows down, and recovers', () => {
  const { clock, a, b } = pair();
  b.muted = true;
  clock.advance(b.sent.at(-1)!.at + 300 - clock.now());
  expect(a.session.view().state).toBe('up');
  clock.advance(1);
  expect(a.sent.at(-1)).toMatchObject({ state: 'down', diagnostic: 1, yourDiscriminator: 0 });
  a.sent.length = 0;
  clock.advance(10_000);
  expect(Math.min(...gaps(a.sent))).toBeGreaterThanOrEqual(750);
  expect(a.session.view().failure).toBe('nothing was received for 300 ms');
  expect(b.session.view()).toMatchObject({ state: 'init', failure: 'the neighbor signaled Down' });
  b.muted = false;
  clock.advance(2000);
  expect(a.session.view()).toMatchObject({ state: 'up', failure: undefined, failures: 1 });
});

test('reads what is waiting before it believes the detection timer', () => {
  const { clock, a, b } = pair();
  b.muted = true;
  a.waiting.push(b.sent.at(-1)!);
  clock.advance(350);
  expect(a.session.view()).toMatchObject({ state: 'up', failures: 0 });
});

test('AdminDown is repeated until it is heard, and is no failure', () => {
  const { clock, a, b } = pair();
  let done = false;
  a.muted = true;
  a.session.shutDown(() => (done = true));
  a.muted = false;
  expect(a.sent.at(-1)).toMatchObject({ state: 'admin-down', diagnostic: 7 });
  clock.advance(110);
  expect(done).toBe(true);
  a.sent.length = 0;
  clock.advance(10_000);
  expect(a.sent).toEqual([]);
  expect(b.session.view()).toMatchObject({ state: 'down', failure: undefined, failures: 0 });
});

test('new timers cost no session, and a slower rate waits for Final', () => {
  const { clock, a, b } = pair();
  a.session.setTimers({ interval: 2000, multiplier: 3 });
  a.session.receive(b.sent.at(-1)!);
  expect(a.session.view().transmitInterval).toBe(100);
  clock.advance(10_000);
  expect(a.session.view()).toMatchObject({ transmitInterval: 2000, detectionTime: 6000 });
  a.session.setTimers(FAST);
  a.session.receive(b.sent.at(-1)!);
  expect(a.session.view().detectionTime).toBe(6000);
  clock.advance(10_000);
  for (const { session } of [a, b]) expect(session.view()).toMatchObject({ detectionTime: 300, failures: 0 });
});

test.each([{ demand: true }, { requiredMinRx: 0 }])('only answers polls after %o', (change) => {
  const { clock, a, b } = pair();
  b.muted = true;
  clock.advance(1);
  a.sent.length = 0;
  a.session.receive({ ...b.sent.at(-1)!, ...change, poll: true });
  clock.advance(250);
  expect(a.sent).toMatchObject([{ final: true }]);
});

const UP = '20c003180000000100000002000186a0000186a000000000';

test.each([
  [0, '40', 'version is 2, not 1'],
  [3, '17', 'Length is too small'],
  [1, 'c4', 'Length is too small'],
  [3, '1b', 'Length overruns the datagram'],
  [2, '00', 'Detect Mult is 0'],
  [1, 'c1', 'the Multipoint bit is set'],
  [7, '00', 'My Discriminator is 0'],
  [11, '00', 'Your Discriminator is 0 in state up'],
  [1, 'c4031a', 'authentication is not in use'],
])('discards a packet whose octet %i is %s: %s', (offset, octets, reason) => {
  const bytes = Buffer.from(`${UP}0102`, 'hex');
  bytes.write(octets, offset, 'hex');
  expect(decodeBfd(bytes, 255)).toBe(reason);
});

test('discards a packet that was routed, cut short, or is of another session', () => {
  const bytes = Buffer.from(UP, 'hex');
  expect(decodeBfd(bytes, 254)).toBe('hop limit is 254, not 255');
  expect(decodeBfd(bytes.subarray(0, 23), 255)).toBe('shorter than 24 octets');
  const packet = decodeBfd(bytes, 255) as BfdPacket;
  expect(mismatch(packet, 2, false)).toBeUndefined();
  expect(mismatch(packet, 3, true)).toBe('Your Discriminator names no session');
  expect(mismatch({ ...packet, yourDiscriminator: 0 }, 2, false)).toBe('the source is not the neighbor');
});
