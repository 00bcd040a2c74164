import { encodeMessage } from '../../../src/wire/message.js';
import { encodeTlvs, tlv } from '../../../src/wire/tlv.js';
import { encodeReach, encodeUnreach } from '../../../src/wire/update.js';
import {
  descriptorsOf,
  external,
  FAR,
  linkNlri,
  nodeNlri,
  prefixNlri,
  SELF,
  sequence,
} from '../control/bench.js';
import { AS_PATH, attributeHex, bytes, messageHex, ORIGIN, tlvHex, updateHex } from '../wire/bytes.js';
import { TLV_FIXTURES } from '../wire/tlv-fixtures.js';
import type { Random } from './mutation.js';

const HEADER_SIZE = 19;
export const [PEER, WITNESS] = external(2);

const CAPABILITIES = '0104 40040050 0200 0600 4104 0000fe4d 4006 0078 400450 80 0506 000100010002';
const UNICAST_ATTRIBUTES = [
  ['4003', 'c0000201'],
  ['8004', '00000001'],
  ['4005', '00000064'],
  ['c007', '0000fde9 c0000201'],
  ['c008', 'fde90001'],
  ['8009', 'c0000201'],
  ['800a', 'c0000201'],
  ['c011', '0201 0000fde9'],
  ['800f', '000201 20 20010db8'],
].map(([start, value]) => attributeHex(start, value));
const OTHER_MESSAGES = [
  bytes(messageHex(1, `04 fe4d 0009 0a010001 22 0220 ${CAPABILITIES}`)),
  bytes(updateHex(ORIGIN + AS_PATH + UNICAST_ATTRIBUTES.join(''), '18 c00002', '10 0a01')),
  bytes(messageHex(3, '0602 03 627965')),
  encodeMessage({ type: 'keepalive' }),
  encodeMessage({ type: 'route-refresh', family: 'bgp-ls-spf' }),
];

const sidNlri = (origin) =>
  nodeNlri(origin, { kind: 'sid', nlriType: 6, descriptors: [tlv('sidInformation', 'fc00:0:1:40::')] });
const METRIC = tlv('igpMetric', { metric: 10, width: 4 });
const PEERING = { protocolId: 7, descriptors: [tlv('ipv6Neighbor', '2001:db8::2')] };

/** Each with the TLVs that it needs. They join up, so that SPF reaches both nodes. */
const FABRIC = [PEER, FAR].flatMap((origin, index) => [
  [nodeNlri(origin), []],
  [linkNlri(origin, origin === PEER ? FAR : PEER), [METRIC]],
  [linkNlri(origin, SELF), [METRIC]],
  [prefixNlri(origin, `fc00:0:${index + 1}::/48`), [tlv('prefixMetric', 1)]],
  [sidNlri(origin), []],
  [linkNlri(origin, WITNESS, { ...PEERING, local: descriptorsOf(origin) }), [METRIC]],
]);
const NLRI = [...FABRIC, [nodeNlri(SELF), []]];

function announcement(family: string, nlri: Buffer, linkState: Buffer) {
  const path = { origin: 'igp', asPath: [{ type: 'sequence', asns: [PEER.asn] }], others: [] };
  const reach = { family, nextHop: ['2001:db8::1'], path, linkState, nlri: [nlri] };
  return encodeReach(reach, { fourOctetAs: true, maxMessageSize: 4096 }).messages[0];
}

export const soundFabric = () =>
  FABRIC.map(([nlri, tlvs]) => announcement('bgp-ls-spf', nlri, encodeTlvs([...tlvs, sequence(1)])));

/** Well framed. A value may have been mutated. */
function someTlvs(random: Random): Buffer[] {
  return Array.from({ length: random.below(5) }, () => {
    const { type, hex } = random.pick(TLV_FIXTURES);
    return bytes(tlvHex(type, random.below(3) > 0 ? hex : random.mutate(bytes(hex)).toString('hex')));
  });
}

function linkStateUpdate(random: Random): Buffer {
  const family = random.pick(['bgp-ls-spf', 'bgp-ls']);
  const [valid, tlvs] = random.pick(NLRI);
  const nlri = random.below(5) > 0 ? Buffer.from(valid) : random.mutate(valid, 4);
  nlri.writeUInt16BE(nlri.length - 4, 2);
  if (random.below(10) === 0) return encodeUnreach(family, [nlri], 4096)[0];
  const needed = encodeTlvs([...tlvs, sequence(1 + random.below(1000))]);
  return announcement(family, nlri, Buffer.concat([needed, ...someTlvs(random)]));
}

/** Unless `headerToo`, the header stays sound. */
export function mutatedMessage(random: Random, { headerToo = false } = {}): Buffer {
  const isLinkState = random.below(headerToo ? 2 : 20) > 0;
  const start = isLinkState ? linkStateUpdate(random) : random.pick(OTHER_MESSAGES);
  if (isLinkState && random.below(3) > 0) return start;
  const message = random.mutate(start, HEADER_SIZE);
  message.writeUInt16BE(message.length, 16);
  if (headerToo && random.below(10) === 0) message[15 + random.below(4)] = random.below(8);
  return message;
}
