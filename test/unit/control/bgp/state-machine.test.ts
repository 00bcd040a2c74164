import { expect, test } from 'vitest';
import { BgpError } from '../../../../src/wire/notification.js';
import { encodeEndOfRib } from '../../../../src/wire/update.js';
import { KEEPALIVE, openMessage, scripted, SPF, startSpeaker, twoHosts } from './session-bench.js';

const MARKER = 'ff'.repeat(16);
const END_OF_RIB = encodeEndOfRib('bgp-ls-spf');

function connected({ link = {}, router = {}, connection = {} } = {}) {
  const { a, clock } = twoHosts();
  const speaker = startSpeaker(a, 1, { router, links: [{ neighbor: 'fe80::2', passive: true, ...link }] });
  const neighbor = scripted(connection);
  speaker.neighbors.accept(neighbor.connection);
  return { clock, speaker, neighbor };
}

function established(open = {}) {
  const bench = connected();
  bench.neighbor.send(openMessage(open), KEEPALIVE);
  return bench;
}

test('a connection passes through OpenSent and OpenConfirm to Established', () => {
  const { speaker, neighbor } = connected({ router: { asn: 4200000001 } });
  expect(speaker.view().state).toBe('opensent');
  neighbor.send(openMessage());
  expect(speaker.view().state).toBe('openconfirm');
  neighbor.send(KEEPALIVE);
  expect(speaker.view()).toMatchObject({
    state: 'established',
    asn: 65002,
    messagesSent: 2,
    messagesReceived: 2,
  });
  const capabilities = [
    SPF,
    { type: 'multiprotocol', family: 'bgp-ls' },
    { type: 'route-refresh' },
    { type: 'extended-message' },
    { type: 'four-octet-as', asn: 4200000001 },
    { type: 'link-identifier', id: 2 },
  ];
  expect(neighbor.received).toEqual([
    { type: 'open', asn: 4200000001, id: '192.0.2.1', holdTime: 9, capabilities },
    KEEPALIVE,
  ]);
});

test('a session uses only what the neighbor offered', () => {
  expect(established().speaker.live).toMatchObject([{ fourOctetAs: false, maxMessageSize: 4096 }]);
  const capabilities = [
    { type: 'multiprotocol', family: 'ipv6-unicast' },
    SPF,
    { type: 'extended-message' },
    { type: 'four-octet-as', asn: 65002 },
  ];
  expect(established({ capabilities }).speaker.live).toMatchObject([
    { fourOctetAs: true, maxMessageSize: 65535, families: ['bgp-ls-spf'], internal: false },
  ]);
});

test.each([
  ['an AS other than the configured one', { asn: 65009 }, {}, [2, 2]],
  ['AS_TRANS as its own AS', {}, { asn: 23456 }, [2, 2]],
  ['our AS and identifier', {}, { asn: 65001, id: '192.0.2.1' }, [2, 3]],
  ['a hold time of 2 seconds', {}, { holdTime: 2 }, [2, 6]],
  ['no SAFI 80', {}, { capabilities: [{ type: 'multiprotocol', family: 'bgp-ls' }] }, [2, 7]],
])('an OPEN with %s is refused', (_, link, open, farewell) => {
  const { speaker, neighbor } = connected({ link });
  neighbor.send(openMessage(open), KEEPALIVE);
  expect(neighbor.farewell()).toEqual(farewell);
  expect(speaker.events).toEqual([]);
});

test('Unsupported Capability names the family, to the neighbor and to the operator', () => {
  const { speaker, neighbor } = connected();
  neighbor.send(openMessage({ capabilities: [] }));
  expect(neighbor.received.at(-1)).toMatchObject({ data: Buffer.from('010440040050', 'hex') });
  expect(speaker.view().lastError).toContain('not bgp-ls-spf');
});

test.each([
  ['a KEEPALIVE in OpenSent', [KEEPALIVE], [5, 1]],
  ['an UPDATE in OpenConfirm', [openMessage(), END_OF_RIB], [5, 2]],
  ['an OPEN in Established', [openMessage(), KEEPALIVE, openMessage()], [5, 3]],
  ['a bad marker', [Buffer.alloc(19)], [1, 1]],
  ['an extended message before the OPEN', [Buffer.from(`${MARKER}200002`, 'hex')], [1, 2]],
])('%s ends the connection', (_, messages, farewell) => {
  const { neighbor } = connected();
  neighbor.send(...messages);
  expect(neighbor.farewell()).toEqual(farewell);
});

test('an extended message is taken, however the stream is cut', () => {
  const { speaker, neighbor } = established();
  const update = Buffer.alloc(5027);
  update.write(`${MARKER}13a302` + '0000138c' + '90fe1388', 'hex');
  for (let at = 0; at < update.length; at += 7) neighbor.send(update.subarray(at, at + 7));
  expect(speaker.view()).toMatchObject({ state: 'established', updatesReceived: 1 });
});

test("the handler's BgpError resets the session, and later messages are not delivered", () => {
  const { speaker, neighbor } = established();
  const [session] = speaker.live;
  speaker.handler.update = () => {
    throw new BgpError(3, 9, 'broken');
  };
  neighbor.send(END_OF_RIB, { type: 'route-refresh', family: 'bgp-ls-spf' });
  session.send(END_OF_RIB);
  expect(neighbor.farewell()).toEqual([3, 9]);
  expect(speaker.events).toEqual(['established', 'adjacencies 1', 'closed', 'adjacencies 0']);
});

test('a NOTIFICATION is reported and not answered', () => {
  const { speaker, neighbor } = established();
  neighbor.send({ type: 'notification', code: 6, subcode: 4, data: Buffer.alloc(0) });
  expect([neighbor.closed, neighbor.farewell()]).toEqual([true, undefined]);
  expect(speaker.view().lastError).toBe('received cease: administrative reset');
});

test('a route refresh is passed on only for a negotiated family', () => {
  const { speaker, neighbor } = established();
  neighbor.send({ type: 'route-refresh', family: 'bgp-ls' }, { type: 'route-refresh', family: 'bgp-ls-spf' });
  expect(speaker.events.slice(2)).toEqual(['refresh bgp-ls-spf']);
});

test('the lower hold time sets the keepalives, and runs from the last message', () => {
  const { clock, neighbor } = established({ holdTime: 6 });
  clock.advance(5000);
  neighbor.send(END_OF_RIB);
  clock.advance(5999);
  expect(neighbor.received.slice(1)).toEqual(Array(6).fill(KEEPALIVE));
  clock.advance(1);
  expect(neighbor.farewell()).toEqual([4, 0]);
});

test('a hold time of 0 turns both timers off', () => {
  const { clock, speaker, neighbor } = established({ holdTime: 0 });
  clock.advance(3_600_000);
  expect([speaker.view().state, neighbor.received.length]).toEqual(['established', 2]);
});

test('a neighbor that sends no OPEN is given up', () => {
  const { clock, neighbor } = connected();
  clock.advance(9000);
  expect(neighbor.farewell()).toEqual([4, 0]);
});

test('a neighbor that talks but never reads is given up', () => {
  const { clock, speaker, neighbor } = connected({ connection: { write: () => false } });
  neighbor.send(openMessage(), KEEPALIVE);
  for (let second = 0; second < 480; second++) {
    neighbor.send(KEEPALIVE);
    clock.advance(1000);
  }
  expect(speaker.view().lastError).toContain('send hold timer expired');
});

test('a second connection does not displace an established session', () => {
  const { speaker, neighbor } = established();
  const second = scripted();
  speaker.neighbors.accept(second.connection);
  expect([second.farewell(), neighbor.closed]).toEqual([[6, 7], false]);
});

test('a second connection displaces one that is still opening', () => {
  const { speaker, neighbor } = connected();
  const second = scripted();
  speaker.neighbors.accept(second.connection);
  second.send(openMessage(), KEEPALIVE);
  expect([neighbor.farewell(), speaker.view().state]).toEqual([[6, 7], 'established']);
});

test('stopping sends Cease, Administrative Shutdown', () => {
  const { speaker, neighbor } = established();
  speaker.neighbors.stop();
  expect([neighbor.farewell(), speaker.view().state]).toEqual([[6, 2], 'idle']);
});
