import fc from 'fast-check';
import { expect, test } from 'vitest';
import { UserError } from '../../../../src/base/errors.js';
import { encodePcap } from '../../../../src/tools/conformance/pcap.js';
import { BgpStreams } from '../../../../src/tools/decode/capture/bgp-streams.js';
import { ByteSource, readFrames } from '../../../../src/tools/decode/capture/capture-file.js';
import { frame, ipv4, ipv6, srh } from '../../../support/packet.js';
import { bytes, messageHex } from '../../wire/bytes.js';

/** Each ends in ones, which run on into the next one's marker. */
const MESSAGES = [30, 0, 300, 7].map((size, index) =>
  bytes(messageHex(3, `060${index} ${'ff'.repeat(size)}`)),
);
const STREAM = Buffer.concat(MESSAGES);
const [SYN, ACK] = [0x02, 0x10];

function tcp(
  sequence,
  payload = Buffer.alloc(0),
  { flags = ACK, ports = [40000, 179], acknowledged = 0 } = {},
) {
  const header = Buffer.alloc(20);
  header.writeUInt16BE(ports[0], 0);
  header.writeUInt16BE(ports[1], 2);
  header.writeUInt32BE(sequence >>> 0, 4);
  header.writeUInt32BE(acknowledged >>> 0, 8);
  header.set([0x50, flags], 12);
  return { protocol: 6, bytes: Buffer.concat([header, payload]) };
}

const part = (start, end?, first = 1000) => frame(ipv6({}, tcp(first + start, STREAM.subarray(start, end))));
const syn = (first = 1000) => frame(ipv6({}, tcp(first - 1, undefined, { flags: SYN })));

function read(frames: Buffer[], { linkType = 1, finish = true } = {}) {
  const streams = new BgpStreams();
  const found = frames.flatMap((each, at) => streams.add({ number: at + 1, time: 0, linkType, bytes: each }));
  return [...found, ...(finish ? streams.finish() : [])].map((one) => one.bytes ?? one.fault ?? one.notice);
}

test('segments of any size, in any order, repeated or overlapping, give the same messages', () => {
  const cuts = fc.uniqueArray(fc.integer({ min: 1, max: STREAM.length - 1 }), { maxLength: 12 });
  const repeats = fc.array(fc.tuple(fc.nat(STREAM.length), fc.nat(60)), { maxLength: 4 });
  const orders = fc.tuple(cuts, repeats).chain(([inner, extra]) => {
    const bounds = [0, ...inner.sort((a, b) => a - b), STREAM.length];
    const spans = [
      ...bounds.slice(1).map((end, at) => [bounds[at], end]),
      ...extra.map(([at, size]) => [at, at + size]),
    ];
    return fc.shuffledSubarray(spans, { minLength: spans.length });
  });
  fc.assert(
    fc.property(orders, fc.constantFrom(1, 2 ** 31 - 100, 2 ** 32 - 100), (spans, first) => {
      const frames = [syn(first), ...spans.map(([start, end]) => part(start, end, first))];
      expect(read(frames, { finish: false })).toEqual(MESSAGES);
    }),
    { seed: 9293, numRuns: 300 },
  );
});

test('a capture that begins within a message, or ends within one, says so', () => {
  expect(read([part(40, -1)])).toEqual([
    'skipped 11 octets of a message that began before the capture',
    ...MESSAGES.slice(1, 3),
    'the stream ends with 27 octets of no whole message',
  ]);
});

test('a probe at the start of a capture is no hole, and data from before the start is told of once', () => {
  expect(read([frame(ipv6({}, tcp(999))), part(0)])).toEqual(MESSAGES);
  expect(read([part(51), part(0, 51), part(0, 51), part(51)])).toEqual([
    ...MESSAGES.slice(1),
    expect.stringContaining('before the first that was captured'),
  ]);
});

test('any number of messages may wait behind a hole', () => {
  const [count, keepalive] = [3000, bytes(messageHex(4, ''))];
  const burst = Buffer.concat(Array(count).fill(keepalive));
  const waiting = Array.from({ length: 50 }, (_, at) =>
    frame(ipv6({}, tcp(1001 + at * burst.length, burst))),
  );
  expect(read([syn(), ...waiting, syn(7)]).length).toBe(1 + waiting.length * count);
});

test('a lost segment costs only its own message, once the receiver has acknowledged more', () => {
  const back = { src: '2001:db8::2', dst: '2001:db8::1' };
  const there = { src: back.dst, dst: back.src };
  const data = (start, end?) => frame(ipv6(there, tcp(start, STREAM.subarray(start, end))));
  const frames = [data(0, 100), data(150)];
  const answer = frame(ipv6(back, tcp(0, undefined, { ports: [179, 40000], acknowledged: STREAM.length })));
  const all = [...MESSAGES.slice(0, 2), expect.stringContaining('lacks 50 octets'), MESSAGES[3]];
  expect(read(frames, { finish: false })).toEqual(MESSAGES.slice(0, 2));
  expect(read([...frames, answer], { finish: false })).toEqual(all);
  expect(read(frames)).toEqual(all);
});

test('a frame that the snapshot length cut short is a fault', () => {
  expect(read([part(0, 393).subarray(0, -200), part(393)])).toEqual([
    ...MESSAGES.slice(0, 2),
    expect.stringContaining('lacks 200 octets'),
    MESSAGES[3],
  ]);
});

test('a new connection on the same ports starts afresh, and a repeated SYN does not', () => {
  expect(read([syn(), part(0, 30), syn(), part(30, 51), syn(7), part(0, 51, 7)])).toEqual([
    MESSAGES[0],
    MESSAGES[0],
  ]);
});

test('bytes that are no message are a fault, and the next message is found', () => {
  const stream = Buffer.concat([MESSAGES[0], Buffer.alloc(40), MESSAGES[1]]);
  expect(read([frame(ipv6({}, tcp(0, stream)))])).toEqual([
    MESSAGES[0],
    'no BGP header follows the last message',
    MESSAGES[1],
  ]);
});

test('it reads through VLANs, padding and tunnels, and knows BGP on another port', () => {
  const plain = frame(ipv4({}, tcp(0, STREAM)));
  const tagged = Buffer.concat([
    plain.subarray(0, 12),
    bytes('88a8 0001 8100 0002'),
    plain.subarray(12),
    bytes('0000'),
  ]);
  const tunnelled = frame(ipv6({}, srh({ segments: ['fc00::1'], left: 0 }, ipv4({}, tcp(0, STREAM)))));
  const elsewhere = frame(ipv4({}, tcp(0, STREAM, { ports: [40000, 1790] })));
  for (const each of [tagged, tunnelled, elsewhere]) expect(read([each])).toEqual(MESSAGES);
  expect(read([plain.subarray(14)], { linkType: 101 })).toEqual(MESSAGES);
  for (const fill of [0, 0xff])
    expect(read([frame(ipv4({}, tcp(0, Buffer.alloc(50, fill), { ports: [40000, 80] })))])).toEqual([]);
  expect(read([plain, plain], { linkType: 127 })).toEqual([expect.stringContaining('link type 127')]);
});

async function framesOf(file: Buffer) {
  async function* byteByByte() {
    for (const octet of file) yield Buffer.of(octet);
  }
  const frames = [];
  for await (const each of readFrames(new ByteSource(byteByByte()))) frames.push(each);
  return frames;
}

const BIG_ENDIAN_PCAPNG = bytes(`
  0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffff ffffffff 0000001c
  00000001 00000020 0065 0000 00000000 0009 0001 03000000 00000000 00000020
  00000bad 0000000c 0000000c
  00000006 00000024 00000000 00000000 000005dc 00000002 00000002 abcd0000 00000024
  00000003 00000014 00000001 ef000000 00000014`);

test('big-endian files are read, with their own unit of time', async () => {
  const first = { number: 1, time: 1500, linkType: 101, bytes: bytes('abcd') };
  const pcap =
    'a1b23c4d 00020004 00000000 00000000 0000ffff 00000065 00000001 1dcd6500 00000002 00000002 abcd';
  expect(await framesOf(bytes(pcap))).toEqual([first]);
  expect(await framesOf(BIG_ENDIAN_PCAPNG)).toEqual([
    first,
    { number: 2, linkType: 101, bytes: bytes('ef') },
  ]);
});

test('a block whose length would swallow the next one is refused', async () => {
  const file = Buffer.from(BIG_ENDIAN_PCAPNG);
  file.writeUInt32BE(0x0c + 0x24, file.indexOf(bytes('00000bad')) + 4);
  await expect(framesOf(file)).rejects.toThrow('two lengths differ');
});

test('a damaged file is read or refused, and never crashes the reader', async () => {
  const pcap = encodePcap([{ time: 0, frame: part(0, 51) }]);
  await expect(framesOf(pcap.subarray(0, -1))).rejects.toThrow('ends in the middle of a record');
  for (const file of [pcap, BIG_ENDIAN_PCAPNG]) {
    for (let at = 4; at < file.length; at++) {
      for (const octet of [0, 0x0d, 0xff]) {
        const streams = new BgpStreams();
        await framesOf(Buffer.from(file).fill(octet, at, at + 1)).then(
          (frames) => frames.forEach((each) => streams.add(each)),
          (error) => expect(error).toBeInstanceOf(UserError),
        );
      }
    }
  }
});
