import assert from 'node:assert/strict';
import { test } from 'vitest';
import { decodeAddress } from '../../../src/linux/netlink/address.js';
import { decodeBridgeNotification, decodeLink } from '../../../src/linux/netlink/link.js';
import { MessageWriter, refusalOf, splitMessages } from '../../../src/linux/netlink/message.js';
import { createNextHop, decodeNextHop, putGroup } from '../../../src/linux/netlink/next-hop.js';
import { listRoutes } from '../../../src/linux/netlink/route.js';
import { formatJson } from '../../../src/tools/decode/json.js';
import { formatText } from '../../../src/tools/decode/text.js';
import { decodeBfd, encodeBfd } from '../../../src/wire/bfd.js';
import { MessageStream } from '../../../src/wire/message-stream.js';
import { decodeMessage, encodeMessage } from '../../../src/wire/message.js';
import { BgpError, describeNotification } from '../../../src/wire/notification.js';
import {
  decodeRouterMessage,
  encodeRouterAdvertisement,
  encodeRouterSolicitation,
} from '../../../src/wire/router-advertisement.js';
import { decodeLine } from '../../support/decode.js';
import { bytes } from '../wire/bytes.js';
import { mutatedMessage } from './bgp-messages.js';
import { fuzz } from './mutation.js';

/** The least and the most octets of each message type (RFC 4271 §6.1). */
const SIZES = { 1: [29, 4096], 2: [23, 65535], 3: [21, 65535], 4: [19, 19], 5: [19, 65535] };

/** The subcode that the header alone calls for. */
function headerFault(message: Buffer) {
  if (message.subarray(0, 16).some((octet) => octet !== 0xff)) return 1;
  if (message.readUInt16BE(16) !== message.length) return 2;
  const sizes = SIZES[message[18]];
  if (!sizes) return 3;
  return message.length < sizes[0] || message.length > sizes[1] ? 2 : undefined;
}

const BGP_OUTCOMES = ['open', 'update', 'withdrawn', 'error 1', 'error 2', 'error 3', 'error 7'];

fuzz(
  'a BGP message is read, or gets the NOTIFICATION of its type',
  0.45,
  BGP_OUTCOMES,
  (random, trying) => () => {
    const message = trying(mutatedMessage(random, { headerToo: true }));
    const line = decodeLine(message.toString('hex'))!;
    formatJson(line);
    if (line.message) assert.match(formatText(line, line.message), /^[\n\P{Cc}]*$/u);
    const fault = headerFault(message);
    const options = { fourOctetAs: random.below(4) > 0, internal: random.below(2) > 0 };
    let decoded;
    try {
      decoded = decodeMessage(message, options);
    } catch (error) {
      if (!(error instanceof BgpError)) throw error;
      if (fault) assert.deepEqual([error.code, error.subcode], [1, fault]);
      else assert.equal(error.code, { 1: 2, 2: 3, 5: 7 }[message[18]]);
      assert.ok(encodeMessage({ ...error, type: 'notification' }).length <= 4096);
      return `error ${error.code}`;
    }
    assert.equal(fault, undefined);
    if (decoded.type === 'notification') assert.doesNotMatch(describeNotification(decoded), /\p{Cc}/u);
    const stream = new MessageStream();
    const cut = random.below(message.length);
    stream.push(message.subarray(0, cut));
    assert.equal(stream.next(), undefined);
    stream.push(message.subarray(cut));
    assert.ok(stream.next()!.equals(message));
    return decoded.treatAsWithdraw === undefined ? decoded.type : 'withdrawn';
  },
);

const BFD_PACKETS = [
  '2040 0318 00000001 00000000 000f4240 000f4240 00000000',
  '20e0 0318 00000001 00000002 0000c350 0000c350 00000000',
].map(bytes);

fuzz(
  'a BFD packet is discarded just when RFC 5880 §6.8.6 says',
  0.1,
  ['true', 'false'],
  (random, trying) => () => {
    const packet = trying(random.mutate(random.pick(BFD_PACKETS)));
    const hopLimit = random.below(20) > 0 ? 255 : 254;
    const [first, flags, multiplier, length] = packet;
    const isFramed = length >= 24 && length <= packet.length && first >> 5 === 1;
    const isValid =
      isFramed &&
      hopLimit === 255 &&
      multiplier > 0 &&
      (flags & 0b101) === 0 &&
      packet.readUInt32BE(4) > 0 &&
      (packet.readUInt32BE(8) > 0 || flags >> 6 < 2);
    const decoded = decodeBfd(packet, hopLimit);
    assert.equal(typeof decoded !== 'string', isValid);
    if (isValid) assert.deepEqual(encodeBfd(decoded).fill(length, 3, 4), packet.subarray(0, 24));
    return String(isValid);
  },
);

const MAC = '02:00:00:00:00:01';
const ROUTER_MESSAGES = [
  encodeRouterSolicitation(MAC),
  Buffer.concat([encodeRouterAdvertisement(MAC), bytes('0501 0000 000005dc')]),
];
const areOptions = (rest: Buffer) =>
  rest.length === 0 || (rest[1] > 0 && rest[1] * 8 <= rest.length && areOptions(rest.subarray(rest[1] * 8)));

fuzz(
  'a router advertisement is ignored just when RFC 4861 §6.1 says',
  0.1,
  ['invalid', 'advertisement'],
  (random, trying) => () => {
    const message = trying(random.mutate(random.pick(ROUTER_MESSAGES)));
    const [type, size] = { 133: ['solicitation', 8], 134: ['advertisement', 16] }[message[0]] ?? [];
    const isValid = message.length >= size && message[1] === 0 && areOptions(message.subarray(size));
    const decoded = decodeRouterMessage(message, 'fe80::1', 255);
    assert.equal(decoded.type, isValid ? type : 'invalid');
    return decoded.type;
  },
);

function attribute(type: number, ...parts: (Buffer | string)[]) {
  const value = Buffer.concat(parts.map((part) => (typeof part === 'string' ? bytes(part) : part)));
  const whole = Buffer.alloc(4 + Math.ceil(value.length / 4) * 4);
  whole.writeUInt32LE((type << 16) | (4 + value.length));
  value.copy(whole, 4);
  return whole;
}

function reply(type: number, header: string, ...attributes: Buffer[]) {
  const whole = Buffer.concat([Buffer.alloc(16), bytes(header), ...attributes]);
  whole.writeUInt32LE(whole.length);
  whole.writeUInt32LE((0x300 << 16) | type, 4);
  return whole;
}

function echo(request) {
  const writer = new MessageWriter(1);
  request(writer);
  return Buffer.from(writer.finish());
}

const ADDRESS = '20010db8 00000000 00000000 00000001';
const ONE = '01000000';
const name = (type, text) => attribute(type, Buffer.from(`${text}\0`));
const route = (...more) =>
  reply(24, '0a800000 fe500001 00000000', attribute(15, 'fe000000'), attribute(1, ADDRESS), ...more);
const SEGMENTS = [attribute(21, '0500'), attribute(22, attribute(1, ONE, '00020400 00000000', ADDRESS))];
const readRoute = ({ body }) => listRoutes({ dump: (_action, _request, decode) => [decode(body)] }, 'ipv6');
const bodyTo = (decode) => (message) => decode(message.body);
const BOND = [name(1, 'bond'), attribute(2, attribute(1, '04'), attribute(23, attribute(1, '0100')))];
const BOND_PORT = [
  name(4, 'bond'),
  attribute(5, attribute(1, '00'), attribute(2, '00'), attribute(6, '0100')),
];
const LINK = [name(3, 'eth0'), attribute(4, 'dc050000'), attribute(1, '020000000001'), attribute(10, ONE)];
const LINK_HEADER = '0100 02000000 41000100 00000000';
const END_X = [attribute(1, '02000000'), attribute(5, ADDRESS), attribute(10, attribute(2, ONE, ONE))];
const NETLINK_REPLIES = [
  [bodyTo(decodeLink), reply(16, `0000 ${LINK_HEADER}`, ...LINK, attribute(18, ...BOND, ...BOND_PORT))],
  [
    bodyTo(decodeBridgeNotification),
    reply(16, `0700 ${LINK_HEADER}`, ...LINK, attribute(12, attribute(1, '03'))),
  ],
  [bodyTo(decodeAddress), reply(20, '0a408000 02000000', attribute(1, ADDRESS))],
  [bodyTo(decodeNextHop), echo(createNextHop(1, 80, 2, 'fe80::1'))],
  [bodyTo(decodeNextHop), echo(putGroup('create', 3, 80, [1, 2]))],
  [refusalOf, reply(2, `efffffff ${'00'.repeat(16)}`, name(1, 'it exists'))],
  [readRoute, route(attribute(30, ONE), attribute(6, ONE))],
  [readRoute, route(attribute(9, '3400 0000 02000000', ...SEGMENTS))],
  [readRoute, route(attribute(21, '0700'), attribute(22, ...END_X))],
];

// The socket turns what a decoder throws into a failed request. A TypeError would be a slip in the decoder.
fuzz(
  'a netlink reply is read, or refused as out of range',
  0.3,
  ['read', 'refused'],
  (random, trying) => async (index) => {
    const [decode, valid] = NETLINK_REPLIES[index % NETLINK_REPLIES.length];
    const isControl = index < NETLINK_REPLIES.length;
    const datagram = trying(isControl ? valid : random.mutate(valid));
    if (datagram.length >= 4 && random.below(8) > 0) datagram.writeUInt32LE(datagram.length);
    try {
      for (const message of splitMessages(datagram)) {
        const decoded = await decode(message);
        if (isControl) assert.ok([decoded].flat()[0]);
      }
      return 'read';
    } catch (error) {
      if (isControl || !(error instanceof RangeError)) throw error;
      return 'refused';
    }
  },
);

test('an address of the wrong length in a netlink reply is refused by its length', () => {
  const body = Buffer.concat([bytes('0a408000 02000000'), attribute(1, '20010db8 00')]);
  assert.throws(() => decodeAddress(body), new RangeError('an address has 4 or 16 octets, not 5'));
});
