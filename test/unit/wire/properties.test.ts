import fc from 'fast-check';
import { expect, test } from 'vitest';
import { addressFromBytes, prefixOf } from '../../../src/base/ip.js';
import { formatJson } from '../../../src/tools/decode/json.js';
import { formatText } from '../../../src/tools/decode/text.js';
import { MessageStream } from '../../../src/wire/message-stream.js';
import { decodeMessage, encodeMessage } from '../../../src/wire/message.js';
import { decodeNlri, encodeNlri } from '../../../src/wire/nlri.js';
import { decodeTlvs, encodeTlvs, frameTlv, tlv } from '../../../src/wire/tlv.js';
import { encodeReach, encodeUnreach } from '../../../src/wire/update.js';
import { decodeLine } from '../../support/decode.js';
import { bytes, messageHex, nlriHex, NODE, tlvHex } from './bytes.js';
import { TLV_FIXTURES } from './tlv-fixtures.js';

const check = (numRuns, ...property) => fc.assert(fc.property(...property), { seed: 9815, numRuns });
const record = (fields, requiredKeys) => fc.record(fields, { requiredKeys, noNullPrototype: true });
const buffer = (minLength, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array));
const uint = (bits, min = 0) => fc.integer({ min, max: 2 ** bits - 1 });
const asn = fc.oneof(uint(16, 1), fc.constantFrom(65536, 4200000000, 2 ** 32 - 1));
const ipv4 = buffer(4).map(addressFromBytes);
const ipv6 = buffer(16).map(addressFromBytes);
const prefix = (address, bits) => fc.tuple(address, fc.nat(bits)).map((parts) => prefixOf(...parts));
const unknownNlri = (size) => buffer(0, size).map((value) => frameTlv(99, value));

const path = record(
  {
    origin: fc.constantFrom('igp', 'egp', 'incomplete'),
    asPath: fc.array(
      record({ type: fc.constantFrom('sequence', 'set'), asns: fc.array(asn, { minLength: 1 }) }),
      { maxLength: 3 },
    ),
    nextHop: ipv4,
    others: fc.array(
      record({ flags: fc.constantFrom(0x80, 0xc0, 0xe0), code: uint(8, 200), value: buffer(0, 300) }),
      { maxLength: 1 },
    ),
    med: uint(31),
    localPref: uint(31),
    originatorId: ipv4,
    clusterList: fc.array(ipv4, { minLength: 1 }),
  },
  ['origin', 'asPath', 'nextHop', 'others'],
);

const update = record(
  {
    type: fc.constant('update'),
    path,
    announced: fc.array(prefix(ipv4, 32)),
    withdrawn: fc.array(prefix(ipv4, 32)),
    linkState: buffer(0, 300),
    reach: record({
      family: fc.constantFrom('bgp-ls', 'bgp-ls-spf'),
      nextHop: fc.oneof(fc.tuple(ipv4), fc.tuple(ipv6), fc.tuple(ipv6, ipv6)),
      nlri: fc.array(unknownNlri(60)),
    }),
    unreach: record({ family: fc.constant('bgp-ls-spf'), nlri: fc.array(unknownNlri(60)) }),
  },
  ['type', 'path', 'announced', 'withdrawn'],
);

const overwrite = (wire, edits, from = 0) => {
  const copy = Buffer.from(wire);
  for (const [at, value] of edits) if (copy.length > from) copy[from + (at % (copy.length - from))] = value;
  return copy;
};
const edits = fc.array(fc.tuple(fc.nat(), uint(8)), { minLength: 1, maxLength: 4 });

test('an UPDATE survives a round trip, with either size of AS number', () => {
  check(300, update, fc.boolean(), (value, fourOctetAs) => {
    expect(decodeMessage(encodeMessage(value, { fourOctetAs }), { fourOctetAs })).toEqual(value);
  });
});

test('an OPEN survives a round trip', () => {
  const unknown = record({ type: fc.constant('unknown'), code: uint(8, 128), value: buffer(0, 100) });
  check(200, asn, uint(16, 3), fc.array(unknown), (number, holdTime, others) => {
    const capabilities = [...others, { type: 'four-octet-as', asn: number }];
    const open = { type: 'open', asn: number, holdTime, id: '192.0.2.1', capabilities };
    expect(decodeMessage(encodeMessage(open), { fourOctetAs: true })).toEqual(open);
  });
});

test('a prefix NLRI survives a round trip', () => {
  const typed = fc.oneof(
    fc.tuple(fc.constant(3), prefix(ipv4, 32)),
    fc.tuple(fc.constant(4), prefix(ipv6, 128)),
  );
  check(
    300,
    typed,
    uint(8),
    fc.bigInt(0n, 2n ** 64n - 1n),
    asn,
    ipv4,
    ([nlriType, value], protocolId, identifier, number, id) => {
      const local = [tlv('asn', number), tlv('bgpRouterId', id)];
      const nlri = {
        kind: 'prefix',
        nlriType,
        protocolId,
        identifier,
        local,
        descriptors: [tlv('ipReachability', value)],
      };
      expect(decodeNlri(encodeNlri(nlri))).toEqual(nlri);
    },
  );
});

test('whatever any TLV decodes to survives a round trip', () => {
  for (const { type, hex } of TLV_FIXTURES) {
    const changed = edits.map((changes) => overwrite(bytes(hex), changes));
    check(40, fc.oneof(changed, buffer(0, 40)), (value) => {
      const tlvs = decodeTlvs(frameTlv(type, value));
      expect(decodeTlvs(encodeTlvs(tlvs))).toEqual(tlvs);
    });
  }
});

test('packing fills messages to the limit, keeps the order, and reports what cannot fit', () => {
  const base = {
    family: 'bgp-ls-spf',
    nextHop: ['2001:db8::1'],
    path: { origin: 'igp', asPath: [], others: [] },
  };
  const one = (nlri) =>
    encodeMessage({
      type: 'update',
      path: base.path,
      reach: { ...base, nlri },
      announced: [],
      withdrawn: [],
    });
  const decode = (wire) => decodeMessage(wire, { fourOctetAs: true });
  check(
    200,
    fc.array(unknownNlri(300), { maxLength: 20 }),
    fc.integer({ min: 280, max: 400 }),
    (nlri, maxMessageSize) => {
      const { messages, tooLarge } = encodeReach({ ...base, nlri }, { fourOctetAs: true, maxMessageSize });
      const groups = messages.map((wire) => decode(wire).reach.nlri);
      expect(tooLarge).toEqual(nlri.filter((item) => one([item]).length > maxMessageSize));
      expect(groups.flat()).toEqual(nlri.filter((item) => !tooLarge.includes(item)));
      groups
        .slice(1)
        .forEach(([next], at) => expect(one([...groups[at], next]).length).toBeGreaterThan(maxMessageSize));

      const withdrawals = encodeUnreach(base.family, groups.flat(), maxMessageSize);
      expect(withdrawals.flatMap((wire) => decode(wire).unreach.nlri)).toEqual(groups.flat());
      for (const wire of [...messages, ...withdrawals])
        expect(wire.length).toBeLessThanOrEqual(maxMessageSize);
    },
  );
});

test('a stream gives the same messages however it is cut', () => {
  const message = buffer(0, 80).map((body) => bytes(messageHex(2, body.toString('hex'))));
  check(300, fc.array(message), fc.array(fc.nat(120), { maxLength: 40 }), (messages, sizes) => {
    const stream = new MessageStream();
    const received = [];
    let rest = Buffer.concat(messages);
    for (const size of [...sizes, Infinity]) {
      stream.push(rest.subarray(0, size));
      rest = rest.subarray(size);
      for (let next = stream.next(); next !== undefined; next = stream.next()) received.push(next);
    }
    expect(received).toEqual(messages);
  });
});

test('a damaged message is decoded or gets a named fault, and prints no control character', () => {
  const nlri = [
    bytes(nlriHex(2, tlvHex(256, NODE) + tlvHex(257, NODE))),
    bytes(nlriHex(4, tlvHex(256, NODE) + tlvHex(265, '08fc'))),
  ];
  const withTlvs = fc.tuple(update, fc.array(fc.constantFrom(...TLV_FIXTURES))).map(([value, fixtures]) =>
    encodeMessage({
      ...value,
      reach: { family: 'bgp-ls', nextHop: ['192.0.2.1'], nlri },
      linkState: bytes(fixtures.map(({ type, hex }) => tlvHex(type, hex)).join('')),
    }),
  );
  const open = bytes(
    messageHex(1, '04 fde9 0009 c0000201 16 0214 0104 40040050 4006 8078 40045080 4104 0000fde9'),
  );
  check(2000, fc.oneof(withTlvs, fc.constant(open)), edits, (wire, changes) => {
    // decodeLine lets any error but BgpError and MalformedError through.
    const decoded = decodeLine(overwrite(wire, changes, 18).toString('hex'));
    const text = decoded.message === undefined ? decoded.faults[0] : formatText(decoded, decoded.message);
    expect(text).toMatch(/^(?:\P{Cc}|\n)+$/u);
    expect(JSON.parse(formatJson(decoded)).line).toBe(1);
  });
});
