import { describe, expect, test, vi } from 'vitest';
import { decodeMessage, encodeMessage } from '../../../../src/wire/message.js';
import { tlv } from '../../../../src/wire/tlv.js';
import { AS_PATH, attributeHex, bytes, messageHex, ORIGIN, updateHex } from '../../wire/bytes.js';
import { bench, external, FAR, prefixNlri, sequence } from '../bench.js';

const prefix = (index: number) => prefixNlri(FAR, `2001:db8:${(index + 1).toString(16)}::/48`);
const TLVS = [tlv('prefixMetric', 1), sequence(1)];
const neighbor = (node, index = 0) => node.router.neighbors.view()[index];
const tableOf = ({ router }, family) => (family === 'bgp-ls' ? router.linkState.lsdb : router.lsdb).entries;
const farIn = (node, family = 'bgp-ls-spf') =>
  [...tableOf(node, family).values()].filter(({ originator }) => originator?.id === FAR.id);
const logged = (node, text) => node.log.lines.filter(({ message }) => message === text);

function announce(puppet, from: number, count: number) {
  for (let index = from; index < from + count; index++) puppet.announce(prefix(index), TLVS);
}

/** The peer's window closes for good, while what it sends still arrives. */
function stopReading({ host }, { network }) {
  const [{ far: toPeer }] = host.connections;
  toPeer.deliver = () => undefined;
  network.sendBuffer = 2000;
  return toPeer;
}

describe.each(['bgp-ls-spf', 'bgp-ls'])('limits.nlri in %s', (family) => {
  const rig = () => bench(external(2), { limits: { nlri: 5, pause: '30s' } }, family);

  test('one NLRI too many brings a Cease and a pause, for that peer alone', () => {
    const { node, puppets, clock } = rig();
    announce(puppets[0], 0, 6);
    expect(neighbor(node).lastError).toContain(`more ${family} NLRI than limits.nlri, 5; paused for 30 s`);
    expect(puppets[0].neighbors.view()[0].lastError).toContain('cease: maximum number of prefixes reached');
    clock.advance(29_000);
    expect(neighbor(node)).toMatchObject({ state: 'idle', establishments: 1 });
    expect(farIn(node, family)).toEqual([]);
    clock.advance(5000);
    expect(neighbor(node)).toMatchObject({ state: 'established', establishments: 2 });
    expect(neighbor(node, 1)).toMatchObject({ state: 'established', establishments: 1 });
  });

  test('repeated and withdrawn NLRI do not count, and a reload raises the limit', () => {
    const { node, puppets } = rig();
    announce(puppets[0], 0, 5);
    announce(puppets[0], 0, 5);
    puppets[0].withdraw(prefix(0));
    announce(puppets[0], 5, 1);
    node.config.limits.nlri = 6;
    node.reload();
    announce(puppets[0], 6, 1);
    expect(neighbor(node)).toMatchObject({ state: 'established', establishments: 1 });
  });
});

describe('a peer that never reads', () => {
  test('is owed nothing for NLRI that came and went, and delays nobody', () => {
    const { node, puppets, simulation } = bench(external(3), { limits: { 'queued-nlri': 20 } });
    const [source, deaf, witness] = puppets;
    const toDeaf = stopReading(deaf, simulation);
    for (let index = 0; index < 200; index++) {
      announce(source, index, 1);
      expect(witness.heard(prefix(index))).toBeDefined();
      source.withdraw(prefix(index));
    }
    expect(toDeaf.bytesInFlight).toBeLessThan(2500);
    expect(neighbor(node, 1)).toMatchObject({ state: 'established', establishments: 1 });
  });

  test('loses its session once too much waits for it', () => {
    const { node, puppets, simulation } = bench(external(3), { limits: { 'queued-nlri': 20 } });
    stopReading(puppets[1], simulation);
    announce(puppets[0], 0, 60);
    expect(neighbor(node, 1).lastError).toMatch(/out of resources.*limits.queued-nlri, 20/);
    expect(puppets[2].heard(prefix(59))).toBeDefined();
  });
});

test('a peer that flaps without end is slowed down, and fills neither the database nor the log', () => {
  const { node, puppets, clock } = bench(external(3), { limits: { nlri: 10 } });
  const [flapper, source, witness] = puppets;
  const start = clock.now();
  let largest = 0;
  for (let round = 0; round < 2000; round++) {
    if (flapper.session.writable) {
      announce(flapper, 10 * round + 10, 10);
      flapper.send([encodeMessage({ type: 'notification', code: 6, subcode: 4, data: Buffer.alloc(0) })]);
    }
    // It forgets its own back-off, and so calls again at once.
    if (neighbor(node).state !== 'established') {
      flapper.neighbors.stop();
      flapper.neighbors.start();
    }
    source.announce(prefix(0), [tlv('prefixMetric', round), sequence(round + 1)]);
    expect(witness.value(prefix(0), 'prefixMetric')).toBe(round);
    largest = Math.max(largest, farIn(node).length);
  }
  const seconds = (clock.now() - start) / 1000;
  expect(neighbor(node).establishments).toBeGreaterThan(20);
  expect(neighbor(node).establishments).toBeLessThan(12 + seconds);
  expect(largest).toBeLessThanOrEqual(21);
  expect(logged(node, 'session closed').length).toBeLessThanOrEqual(6 * Math.ceil(seconds / 10));
  expect(logged(node, 'session closed').some(({ fields }) => fields.suppressed)).toBe(true);
  expect(node.host.connections.size).toBeLessThanOrEqual(4);
});

test('a burst of route refreshes costs one pass over the database', () => {
  const { node, puppets } = bench(external(1));
  const passes = vi.spyOn(node.router.lsdb.entries, 'keys');
  const before = puppets[0].updates.length;
  puppets[0].send(Array(100).fill(encodeMessage({ type: 'route-refresh', family: 'bgp-ls-spf' })));
  expect(passes).toHaveBeenCalledOnce();
  expect(puppets[0].updates.length).toBeGreaterThan(before);
});

test('a bug in handling a message resets that session alone', () => {
  const { node, puppets, clock } = bench(external(2));
  const bug = new TypeError('a bug');
  vi.spyOn(node.router.lsdb, 'receive').mockImplementationOnce(() => {
    throw bug;
  });
  announce(puppets[0], 0, 1);
  clock.advance(1000);
  expect(logged(node, 'cannot handle a message')).toMatchObject([{ fields: { err: bug } }]);
  expect(node.router.neighbors.view().map(({ establishments }) => establishments)).toEqual([2, 1]);
});

describe('broken NLRI framing', () => {
  const broken = (safi: string) =>
    bytes(updateHex(attributeHex('800e', `4004 ${safi} 04 c0000201 00 0001 00ff 04`) + ORIGIN + AS_PATH));

  test('in SAFI 71 disables that family, and SAFI 80 goes on', () => {
    const { node, puppets, clock } = bench(external(1), {}, 'bgp-ls');
    announce(puppets[0], 0, 1);
    expect(farIn(node, 'bgp-ls')).toHaveLength(1);
    puppets[0].send([broken('47'), broken('47')]);
    announce(puppets[0], 1, 1);
    puppets[0].family = 'bgp-ls-spf';
    announce(puppets[0], 2, 1);
    clock.advance(5000);
    expect([farIn(node, 'bgp-ls').length, farIn(node).length]).toEqual([0, 1]);
    expect(logged(node, 'family disabled for this session')).toHaveLength(1);
    expect(neighbor(node).establishments).toBe(1);
  });

  test.each([
    ['in SAFI 71 resets a session that has no other family', '47', true],
    ['in SAFI 80 resets the session', '50', false],
  ])('%s', (_, safi, controller) => {
    const { node, puppets } = bench([{ ...external(1)[0], controller }]);
    puppets[0].send([broken(safi)]);
    expect(neighbor(node).lastError).toContain('sent update message error: optional attribute error');
  });
});

test.each(['0201 00', '0501 00', '0601 00', '4001 00'])(
  'the malformed capability %s counts as not offered',
  (hex) => {
    const open = decodeMessage(bytes(messageHex(1, `04 fde9 0009 c0000201 05 0203 ${hex}`)), {
      fourOctetAs: true,
    });
    expect(open.capabilities).toMatchObject([
      { type: 'unknown', fault: expect.stringContaining('capability') },
    ]);
  },
);
