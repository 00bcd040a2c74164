import { expect, test } from 'vitest';
import { decodeNlri, encodeNlri } from '../../../src/wire/nlri.js';
import { MalformedError } from '../../../src/wire/reader.js';
import { allTlvs, tlv } from '../../../src/wire/tlv.js';
import { bytes, nlriHex, NODE, NODE_NLRI, thrownBy, tlvHex } from './bytes.js';

const LOCAL = tlvHex(256, NODE);
const ENDS = LOCAL + tlvHex(257, NODE);
const node = [tlv('asn', 65001), tlv('bgpRouterId', '192.0.2.1')];
const common = { protocolId: 4, identifier: 0n, local: node };
const link = {
  kind: 'link',
  nlriType: 2,
  ...common,
  remote: node,
  descriptors: [
    tlv('linkIdentifiers', { local: 1, remote: 0 }),
    tlv('addressFamily', 1),
    tlv('addressFamily', 2),
  ],
};
const LINK = nlriHex(2, ENDS + tlvHex(258, '00000001 00000000') + tlvHex(1185, '01') + tlvHex(1185, '02'));
const prefix = (nlriType, value) => ({
  kind: 'prefix',
  nlriType,
  ...common,
  descriptors: [tlv('ipReachability', value)],
});

test.each([
  ['a node', NODE_NLRI, { kind: 'node', nlriType: 1, ...common, descriptors: [] }],
  ['an unnumbered link of both families', LINK, link],
  ['an IPv4 prefix', nlriHex(3, LOCAL + tlvHex(265, '18 c63364')), prefix(3, '198.51.100.0/24')],
  ['the IPv4 default route', nlriHex(3, LOCAL + tlvHex(265, '00')), prefix(3, '0.0.0.0/0')],
  ['the IPv6 default route', nlriHex(4, LOCAL + tlvHex(265, '00')), prefix(4, '::/0')],
  [
    'a SID',
    nlriHex(6, LOCAL + tlvHex(518, `fc${'00'.repeat(15)}`)),
    { kind: 'sid', nlriType: 6, ...common, descriptors: [tlv('sidInformation', 'fc00::')] },
  ],
  ['an unknown type', '0063 0002 abcd', { kind: 'unknown', nlriType: 99, bytes: bytes('0063 0002 abcd') }],
])('%s decodes and encodes', (_, hex, value) => {
  expect(decodeNlri(bytes(hex))).toEqual(value);
  expect(encodeNlri(value)).toEqual(bytes(hex));
});

test('encoding puts the TLVs in order', () => {
  const shuffled = { ...link, local: node.toReversed(), descriptors: link.descriptors.toReversed() };
  expect(encodeNlri(shuffled)).toEqual(bytes(LINK));
});

test('repeated SIDs keep their order, since the first one counts', () => {
  const wire = bytes(
    nlriHex(6, LOCAL + tlvHex(518, `fd${'00'.repeat(15)}`) + tlvHex(518, `fc${'00'.repeat(15)}`)),
  );
  expect(allTlvs(decodeNlri(wire).descriptors, 'sidInformation')).toEqual(['fd00::', 'fc00::']);
  expect(encodeNlri(decodeNlri(wire))).toEqual(wire);
});

test('the spare bits of a prefix are cleared', () => {
  expect(decodeNlri(bytes(nlriHex(3, LOCAL + tlvHex(265, '09 0aff'))))).toEqual(prefix(3, '10.128.0.0/9'));
});

test.each(['21 0a00000000', '18 0a00', '08 0a00'])(
  'the IPv4 prefix %s is a malformed descriptor',
  (value) => {
    expect(decodeNlri(bytes(nlriHex(3, LOCAL + tlvHex(265, value)))).descriptors).toMatchObject([
      { name: 'malformed' },
    ]);
  },
);

test('a prefix outside a prefix NLRI is carried unread', () => {
  expect(decodeNlri(bytes(nlriHex(1, LOCAL + tlvHex(265, '00')))).descriptors).toMatchObject([
    { name: 'unknown' },
  ]);
});

test.each([
  ['TLV 256 is out of order', nlriHex(2, tlvHex(257, NODE) + LOCAL)],
  ['TLV 512 is out of order', nlriHex(1, tlvHex(256, tlvHex(516, 'c0000201') + tlvHex(512, '00000001')))],
  ['values of TLV 1185 are out of order', nlriHex(2, ENDS + tlvHex(1185, '02') + tlvHex(1185, '01'))],
  ['node descriptor 512 is repeated', nlriHex(1, tlvHex(256, tlvHex(512, '00000001') + NODE))],
  ['TLV 256 (node descriptors) is repeated', nlriHex(1, LOCAL + LOCAL)],
  ['TLV 256 (local node descriptors) is missing', nlriHex(1, '')],
  ['TLV 257 (remote node descriptors) is missing', nlriHex(2, LOCAL)],
  ['TLV 512 has length 9', nlriHex(1, tlvHex(256, '0200 0009 00'))],
  ['the identifier needs 8 octets', '0001 0002 0400'],
  ['the NLRI has length 9', '0001 0009 04'],
])('names the fault: %s', (fault, hex) => {
  const error = thrownBy(() => decodeNlri(bytes(hex)));
  expect(error).toBeInstanceOf(MalformedError);
  expect(error.message).toContain(fault);
});
