import { describe, expect, test } from 'vitest';
import { decodeMessage, encodeMessage } from '../../../src/wire/message.js';
import { BgpError } from '../../../src/wire/notification.js';
import {
  AS_PATH,
  attributeHex,
  bytes,
  messageHex,
  NODE_NLRI,
  ORIGIN,
  reachHex,
  thrownBy,
  updateHex,
} from './bytes.js';

const decode = (hex, options = {}) => decodeMessage(bytes(hex), { fourOctetAs: true, ...options });
const REACH = reachHex();
const SOUND = REACH + ORIGIN + AS_PATH;
const sequence = (...asns) => ({ type: 'sequence', asns });

describe('a sound UPDATE', () => {
  test('decodes and encodes with every attribute', () => {
    const hex = updateHex(
      `${REACH} 800f 08 0002 01 20 20010db8 4001 01 02 4002 0c 0201 0000fde9 0101 0000fdea 4003 04 c0000209
       8004 04 00000005 4005 04 00000064 c008 04 fde90001 8009 04 c0000202 800a 04 c0000203 801d 02 abcd e063 01 ff`,
      '18 c63364 00',
      '08 0a',
    );
    const update = {
      type: 'update',
      path: {
        origin: 'incomplete',
        asPath: [sequence(65001), { type: 'set', asns: [65002] }],
        nextHop: '192.0.2.9',
        med: 5,
        localPref: 100,
        originatorId: '192.0.2.2',
        clusterList: ['192.0.2.3'],
        others: [
          { flags: 0xc0, code: 8, value: bytes('fde90001') },
          { flags: 0xe0, code: 99, value: bytes('ff') },
        ],
      },
      linkState: bytes('abcd'),
      reach: { family: 'bgp-ls-spf', nextHop: ['192.0.2.1'], nlri: [bytes(NODE_NLRI)] },
      unreach: { family: 'ipv6-unicast', nlri: [bytes('20 20010db8')] },
      announced: ['198.51.100.0/24', '0.0.0.0/0'],
      withdrawn: ['10.0.0.0/8'],
    };
    expect(decode(hex, { internal: true })).toEqual(update);
    expect(encodeMessage(update)).toEqual(bytes(hex));
  });

  test('may have a global and a link-local next hop', () => {
    const nextHop = `20 20010db8${'00'.repeat(11)}01 fe80${'00'.repeat(13)}01`;
    expect(decode(updateHex(reachHex(NODE_NLRI, nextHop) + ORIGIN + AS_PATH)).reach.nextHop).toEqual([
      '2001:db8::1',
      'fe80::1',
    ]);
  });

  test.each([
    ['unknown flag bits', `${REACH} 4f01 01 00 ${AS_PATH}`],
    ['a needless extended length', `${REACH} 5001 0001 00 ${AS_PATH}`],
    ['a transitive BGP-LS attribute', `${SOUND} c01d 00`],
    ['an unknown NLRI type', reachHex('0063 0001 00') + ORIGIN + AS_PATH],
    ['an unknown family', attributeHex('800e', `0001 80 0c ${'00'.repeat(12)} 00 ffff`) + ORIGIN + AS_PATH],
  ])('may have %s', (_, attributes) => {
    const update = decode(updateHex(attributes));
    expect(update.reach.nlri).toHaveLength(1);
    expect([update.treatAsWithdraw, update.discarded]).toEqual([undefined, undefined]);
  });

  test('is not copied', () => {
    const wire = bytes(updateHex(`${SOUND} 801d 01 00`));
    const { reach, linkState } = decodeMessage(wire, { fourOctetAs: true });
    wire.fill(7);
    expect([reach.nlri[0][0], linkState[0]]).toEqual([7, 7]);
  });
});

describe('RFC 7606', () => {
  test.each([
    ['ORIGIN: value 3', `4001 01 03 ${AS_PATH} ${REACH}`],
    ['ORIGIN: length 2', `4001 02 0000 ${AS_PATH} ${REACH}`],
    ['ORIGIN: flags 0xc0', `c001 01 00 ${AS_PATH} ${REACH}`],
    ['ORIGIN is missing', REACH + AS_PATH],
    ['AS_PATH is missing', REACH + ORIGIN],
    ['AS_PATH: segment type 5', `${REACH + ORIGIN} 4002 06 0501 00000001`],
    ['AS_PATH: a segment is empty', `${REACH + ORIGIN} 4002 02 0200`],
    ['AS_PATH: an AS number needs', `${REACH + ORIGIN} 4002 04 0201 fde9`],
    ['AS_PATH: AS 0', `${REACH + ORIGIN} 4002 06 0201 00000000`],
    ['NEXT_HOP', `${SOUND} 4003 01 00`],
    ['MULTI_EXIT_DISC', `${SOUND} 8004 01 00`],
    ['LOCAL_PREF', `${SOUND} 4005 01 00`],
    ['COMMUNITIES', `${SOUND} c008 00`],
    ['ORIGINATOR_ID', `${SOUND} 8009 01 00`],
    ['CLUSTER_LIST', `${SOUND} 800a 05 0000000000`],
    ['EXTENDED_COMMUNITIES', `${SOUND} c010 04 00000000`],
    ['IPV6_EXTENDED_COMMUNITIES', `${SOUND} c019 04 00000000`],
    ['LARGE_COMMUNITY', `${SOUND} c020 04 00000000`],
    ['BGP-LS attribute: flags 0x40', `${SOUND} 401d 00`],
    ['BGP-LS attribute needs 9 octets', `${SOUND} 801d 09 00`],
    ['an attribute header', `${SOUND} 80`],
  ])('treats as withdrawn, with the NLRI at hand: %s', (fault, attributes) => {
    expect(decode(updateHex(attributes), { internal: true })).toMatchObject({
      treatAsWithdraw: expect.stringContaining(fault),
      reach: { nlri: [bytes(NODE_NLRI)] },
    });
  });

  test('asks for NEXT_HOP with the IPv4 field', () => {
    expect(decode(updateHex(ORIGIN + AS_PATH, '08 0a')).treatAsWithdraw).toBe('NEXT_HOP is missing');
  });

  test.each([
    ['ORIGIN: only the first', '4001 01 02'],
    ['LOCAL_PREF: only internal', '4005 01 00'],
    ['ORIGINATOR_ID: only internal', '8009 04 c0000201'],
    ['CLUSTER_LIST: only internal', '800a 04 c0000201'],
    ['ATOMIC_AGGREGATE', '4006 01 00'],
    ['AGGREGATOR', 'c007 06 fde9 c0000201'],
    ['AS4_PATH', 'c011 06 0201 fa56ea00'],
    ['AS4_AGGREGATOR', 'c012 08 fa56ea00 c0000201'],
  ])('discards the attribute alone: %s', (fault, attribute) => {
    expect(decode(updateHex(SOUND + attribute), { internal: false })).toEqual({
      ...decode(updateHex(SOUND)),
      discarded: [expect.stringContaining(fault)],
    });
  });

  test.each([
    ['withdrawn routes field', messageHex(2, '0009 0000'), 1],
    ['path attributes field', messageHex(2, '0000 0009'), 1],
    ['MP_REACH_NLRI is repeated', updateHex(SOUND + REACH), 1],
    ['MP_UNREACH_NLRI needs 9', updateHex(`${SOUND} 800f 09 00`), 1],
    ['AS_PATH needs 255', updateHex(`${ORIGIN} 4002 ff ${REACH}`), 1],
    ['marked well-known', updateHex(`${SOUND} 4063 00`), 2],
    ['MP_UNREACH_NLRI: flags', updateHex('c00f 03 400450'), 4],
    ['next hop length 5', updateHex(reachHex(NODE_NLRI, '05 0000000000')), 9],
    ['NLRI 2 (type 1) has length 9', updateHex(reachHex(`${NODE_NLRI} 0001 0009 00`)), 9],
    ['prefix length 129', updateHex('800f 04 0002 01 81'), 9],
    ['prefix length 33', updateHex(SOUND, '21 0000000000'), 10],
  ])('resets the session: %s', (fault, hex, subcode) => {
    const error = thrownBy(() => decode(hex));
    expect(error).toBeInstanceOf(BgpError);
    expect(error).toMatchObject({ code: 3, subcode, message: expect.stringContaining(fault) });
  });
});

describe('with a speaker of 2-octet AS numbers', () => {
  const narrow = { fourOctetAs: false };

  test('large numbers travel in AS4_PATH and AS4_AGGREGATOR', () => {
    const hex = updateHex(
      `${REACH + ORIGIN} 4002 06 0202 fde9 5ba0 c007 06 5ba0 c0000201 c011 0a 0202 0000fde9 fa56ea00 c012 08 fa56ea00 c0000201`,
    );
    const update = decode(hex, narrow);
    expect(update.path.asPath).toEqual([sequence(65001, 4200000000)]);
    expect(update.path.others).toEqual([{ flags: 0xc0, code: 7, value: bytes('fa56ea00 c0000201') }]);
    expect(encodeMessage(update, narrow)).toEqual(bytes(hex));
  });

  test.each([
    ['keeps what old speakers added', '4002 06 0202 fde9 5ba0 c011 06 0201 fa56ea00', [65001, 4200000000]],
    ['ignores an AS4_PATH that is too long', '4002 04 0201 5ba0 c011 0a 0202 00000001 fa56ea00', [23456]],
    ['ignores a malformed AS4_PATH', '4002 04 0201 5ba0 c011 02 0201', [23456]],
    [
      'ignores an AS4_PATH from before an aggregation',
      '4002 04 0201 5ba0 c007 06 fde9 c0000201 c011 06 0201 fa56ea00 c012 08 fa56ea00 c0000201',
      [23456],
    ],
  ])('the merged path %s', (_, attributes, asns) => {
    const update = decode(updateHex(REACH + ORIGIN + attributes), narrow);
    expect(update.path.asPath.flatMap((segment) => segment.asns)).toEqual(asns);
    expect(update.treatAsWithdraw).toBeUndefined();
  });
});

test('a path of more than 255 numbers is split into segments', () => {
  const update = decode(updateHex(SOUND));
  const asns = Array.from({ length: 300 }, (_, index) => index + 1);
  const wire = encodeMessage({ ...update, path: { ...update.path, asPath: [sequence(...asns)] } });
  expect(decode(wire.toString('hex')).path.asPath).toEqual([
    sequence(...asns.slice(0, 255)),
    sequence(...asns.slice(255)),
  ]);
});
