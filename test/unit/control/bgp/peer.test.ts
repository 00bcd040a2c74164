import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { BgpError } from '../../../../src/wire/notification.js';
import { encodeEndOfRib } from '../../../../src/wire/update.js';
import { KEEPALIVE, openMessage, scripted, startSpeaker, twoHosts } from './session-bench.js';

function pair(optionsOfA = {}, optionsOfB = {}) {
  const bench = twoHosts();
  const left = startSpeaker(bench.a, 1, optionsOfA);
  const right = startSpeaker(bench.b, 2, optionsOfB);
  bench.clock.advance(20);
  return { ...bench, left, right };
}

test.each([
  ['a higher identifier', { id: '192.0.2.10' }, 'incoming'],
  ['a lower identifier', { id: '20.0.0.1' }, 'outgoing'],
  ['our identifier and a higher AS', { id: '192.0.2.1', asn: 65002 }, 'incoming'],
  ['our identifier and a lower AS', { id: '192.0.2.1', asn: 65000 }, 'outgoing'],
])('a collision with a neighbor that has %s keeps the right connection', (_, open, kept) => {
  for (const order of [
    ['incoming', 'outgoing'],
    ['outgoing', 'incoming'],
  ]) {
    const { a } = twoHosts();
    const connect = vi.spyOn(a, 'connect');
    const speaker = startSpeaker(a, 1, { links: [{ neighbor: 'fe80::2' }] });
    const ends = { incoming: scripted(), outgoing: scripted() };
    connect.mock.lastCall![1](ends.outgoing.connection);
    speaker.neighbors.accept(ends.incoming.connection);
    for (const end of order) ends[end].send(openMessage(open), KEEPALIVE);
    expect(order.map((end) => ends[end].farewell())).toEqual(
      order.map((end) => (end === kept ? undefined : [6, 7])),
    );
    expect(speaker.events).toEqual(['established', 'adjacencies 1']);
  }
});

test('whenever two routers start, they establish one session, once', () => {
  const delay = fc.integer({ min: 0, max: 60 });
  fc.assert(
    fc.property(delay, fc.integer({ min: 0, max: 20 }), fc.boolean(), (lag, latency, lowerFirst) => {
      const { clock, network, a, b } = twoHosts();
      network.addCable({ host: a, name: 'eth2' }, { host: b, name: 'eth2' }, latency);
      const first = startSpeaker(a, lowerFirst ? 1 : 3, {
        links: [{ interface: 'eth2', neighbor: 'fe80::2' }],
      });
      clock.advance(lag);
      const second = startSpeaker(b, 2, { links: [{ interface: 'eth2', neighbor: 'fe80::1' }] });
      clock.advance(200);
      expect([first.live.length, second.live.length]).toEqual([1, 1]);
      clock.advance(60_000);
      for (const { events } of [first, second]) expect(events).toEqual(['established', 'adjacencies 1']);
      expect([a.connections.size, b.connections.size]).toEqual([1, 1]);
    }),
    { seed: 4271, numRuns: 300 },
  );
});

test('retries start quickly and back off to connectRetry', () => {
  const { clock, a } = twoHosts();
  const times: number[] = [];
  vi.spyOn(a, 'connect').mockImplementation((_, done) => {
    times.push(clock.now());
    const timer = clock.after(0, () => done(new Error('connection refused')));
    return () => timer.cancel();
  });
  const speaker = startSpeaker(a, 1, { links: [{ neighbor: 'fe80::2' }] });
  clock.advance(60_000);
  const waits = times.slice(1).map((time, index) => time - times[index]);
  expect(waits[0]).toBeLessThanOrEqual(50);
  expect(waits).toEqual(waits.toSorted((x, y) => x - y));
  expect(waits.at(-1)).toBeGreaterThanOrEqual(3750);
  expect(waits.at(-1)).toBeLessThanOrEqual(5000);
  expect(speaker.view()).toMatchObject({ state: 'active', lastError: 'cannot connect: connection refused' });
});

test('a neighbor that is always refused is retried slowly, and logged once', () => {
  const { clock, left } = pair({ links: [{ asn: 65009 }] }, { links: [{ passive: true }] });
  clock.advance(60_000);
  expect(left.view().messagesSent).toBeLessThan(60);
  expect(left.log.lines.filter(({ level }) => level === 'warn')).toMatchObject([
    { fields: { reason: expect.stringContaining('AS 65002, not 65009') } },
  ]);
});

test('a session that is reset as soon as it is up comes back ever more slowly', () => {
  const { clock, a, b } = twoHosts();
  const left = startSpeaker(a, 1);
  const right = startSpeaker(b, 2);
  left.handler.established = (session) => session.send(encodeEndOfRib('bgp-ls-spf'));
  right.handler.update = () => {
    throw new BgpError(3, 1, 'broken');
  };
  clock.advance(60_000);
  expect(right.view().establishments).toBeGreaterThan(10);
  expect(right.view().establishments).toBeLessThan(25);
});

test('a passive peer accepts, and never connects', () => {
  const passive = { links: [{ passive: true }] };
  expect(pair(passive).left.view().state).toBe('established');
  const { clock, network, left } = pair(passive, passive);
  clock.advance(60_000);
  expect([left.view().state, network.sent.bytes]).toEqual(['active', 0]);
});

test('carrier loss ends the session at once, and its return brings it back at once', () => {
  const { clock, cable, left } = pair();
  cable.cut();
  expect(left.events.slice(2)).toEqual(['closed', 'adjacencies 0']);
  expect(left.view()).toMatchObject({ state: 'idle', lastError: 'the interface is down' });
  clock.advance(60_000);
  cable.mend();
  clock.advance(10);
  expect(left.adjacencies).toHaveLength(1);
});

test('a silent cut is survived within the hold time, and found by the hold timer after it', () => {
  const { clock, cable, left } = pair();
  cable.cut({ keepCarrier: true });
  clock.advance(5000);
  cable.mend();
  clock.advance(20_000);
  expect(left.events).not.toContain('closed');

  cable.cut({ keepCarrier: true });
  clock.advance(9000);
  expect(left.live).toEqual([]);
  clock.advance(60_000);
  cable.mend();
  clock.advance(5020);
  expect(left.live).toHaveLength(1);
});

test('a neighbor that crashed and restarted does not wait for the hold timer', () => {
  const timers = { hold: 90_000 };
  const { clock, b, left, right } = pair({ timers }, { timers });
  clock.advance(15_000);
  b.crash();
  right.neighbors.stop();
  const restarted = startSpeaker(b, 2, { timers });
  clock.advance(200);
  expect([left.view().establishments, restarted.live.length]).toEqual([2, 1]);
});

test('a full send buffer is reported, and so is its draining', () => {
  const { clock, network, left, right } = pair();
  const [session] = left.live;
  network.sendBuffer = 100;
  session.send(Buffer.concat(Array(10).fill(encodeEndOfRib('bgp-ls-spf'))));
  expect(session.writable).toBe(false);
  clock.advance(5);
  expect([session.writable, left.events.at(-1)]).toEqual([true, 'writable']);
  expect([left.view().updatesSent, right.view().updatesReceived, network.sent.updates]).toEqual([10, 10, 10]);
});

test('a multihop iBGP session runs between loopbacks, and is no adjacency', () => {
  const { clock, network, a, b } = twoHosts();
  const c = network.addHost('2001:db8:ff::3');
  network.addCable({ host: b, name: 'eth2' }, { host: c, name: 'eth1' });
  const toClient = { neighbor: '2001:db8:ff::3', asn: 65001, routeReflectorClient: true };
  const reflector = startSpeaker(a, 1, { links: [], sessions: [toClient] });
  const toReflector = { neighbor: '2001:db8:ff::1', asn: 65001, localAddress: '2001:db8:ff::3' };
  startSpeaker(c, 3, { router: { asn: 65001 }, links: [], sessions: [toReflector] });
  clock.advance(100);
  expect(reflector.live).toMatchObject([
    { internal: true, routeReflectorClient: true, interface: undefined },
  ]);
  expect(reflector.events).toEqual(['established']);
});

test('why the session ended is still shown after connecting again has failed', () => {
  const { clock, left, right } = pair();
  right.neighbors.stop();
  clock.advance(20_000);
  expect(left.view().lastError).toMatch(/^received cease: administrative shutdown; then \w/);
});
