import { describe, expect, test } from 'vitest';
import { MalformedError, Reader } from '../../../src/wire/reader.js';
import {
  allTlvs,
  decodeTlvs,
  decodeTlvValue,
  encodeTlvs,
  faultsIn,
  firstTlv,
  rowOfType,
  tlv,
} from '../../../src/wire/tlv.js';
import { TLV_TABLE } from '../../../src/wire/tlvs/table.js';
import { bytes, tlvHex } from './bytes.js';
import { TLV_FIXTURES } from './tlv-fixtures.js';

describe('the TLV table', () => {
  test('has a fixture for every row, and no code point twice', () => {
    expect(new Set(TLV_FIXTURES.map(({ name }) => name))).toEqual(new Set(Object.keys(TLV_TABLE)));
    const types = Object.values(TLV_TABLE).map(({ type }) => type);
    expect(new Set(types).size).toBe(types.length);
  });

  test.each(TLV_FIXTURES)('$type $name decodes, encodes and prints', ({ name, type, hex, value, text }) => {
    expect(decodeTlvValue(type, new Reader(bytes(hex), 'ipv6'))).toEqual({ type, name, value });
    expect(encodeTlvs([tlv(name, value)])).toEqual(bytes(tlvHex(type, hex)));
    expect(rowOfType(type).format(value)).toBe(text);
  });
});

describe('a list of TLVs', () => {
  test('keeps repeats and unknown types, in wire order and byte for byte', () => {
    const wire = bytes(tlvHex(1155, '00000002') + tlvHex(65000, 'c0ffee') + tlvHex(1155, '00000001'));
    const tlvs = decodeTlvs(wire);
    expect(tlvs[1]).toEqual({ type: 65000, name: 'unknown', value: bytes('c0ffee') });
    expect(firstTlv(tlvs, 'prefixMetric')).toBe(2);
    expect(allTlvs(tlvs, 'prefixMetric')).toEqual([2, 1]);
    expect(firstTlv(tlvs, 'spfStatus')).toBeUndefined();
    expect(encodeTlvs(tlvs)).toEqual(wire);
  });

  test.each([
    [1181, '00000001', 'needs 8 octets'],
    [1184, '0101', '1 octet too long'],
    [1095, '', '1 to 4 octets'],
    [1095, '0000000001', '1 to 4 octets'],
    [266, '290829', 'needs 1 octet'],
    [1035, '', 'fewer than 1'],
    [1089, '7fc00000', 'NaN is not a bandwidth'],
    [1026, '61'.repeat(256), 'at most 255'],
    [1034, '0000 000001 0488 0003 000001', 'starts with TLV 1161'],
    [1172, '00000001 0452 0016 00', 'TLV 1106 has length 22'],
  ])('keeps a bad TLV %i, names its fault and reads on', (type, value, fault) => {
    const wire = bytes(tlvHex(type, value) + tlvHex(1155, '00000001'));
    const tlvs = decodeTlvs(wire);
    expect(tlvs).toEqual([
      { type, name: 'malformed', value: bytes(value), fault: expect.stringContaining(fault) },
      tlv('prefixMetric', 1),
    ]);
    expect(encodeTlvs(tlvs)).toEqual(wire);
  });

  test.each(['04', '0483 00', '0483 0004 000000'])('throws for the broken framing %s', (hex) => {
    expect(() => decodeTlvs(bytes(hex))).toThrow(MalformedError);
  });

  test('finds a fault inside a sound parent', () => {
    const tlvs = decodeTlvs(bytes(tlvHex(1172, `00000001 ${tlvHex(1092, '00')}`)));
    expect(tlvs[0].name).toBe('bundleMember');
    expect(faultsIn(tlvs)).toEqual([expect.stringContaining('TLV 1092')]);
  });

  test('stops at a fixed depth of nesting', () => {
    let hex = '';
    for (let depth = 0; depth < 100; depth++) hex = tlvHex(1172, `00000001 ${hex}`);
    const tlvs = decodeTlvs(bytes(hex));
    expect(faultsIn(tlvs)).toEqual([expect.stringContaining('nested more than 5 deep')]);
    expect(encodeTlvs(tlvs)).toEqual(bytes(hex));
  });

  test.each([
    [1038, '4000 ffff', '4000 0000'],
    [1093, '04', '04 00'],
    [1095, 'ff', '3f'],
    [1115, '7f 000001 ff 000002', '00 000001 00 000002'],
    [1161, 'f03e80', '003e80'],
  ])('ignores the reserved bits of TLV %i, and sends them as zero', (type, received, sent) => {
    expect(encodeTlvs(decodeTlvs(bytes(tlvHex(type, received))))).toEqual(bytes(tlvHex(type, sent)));
  });

  test('refuses to encode a value that does not fit', () => {
    expect(() => encodeTlvs([tlv('igpMetric', { metric: 2 ** 24, width: 3 })])).toThrow(RangeError);
    expect(() => encodeTlvs([tlv('bgpRouterId', '2001:db8::1')])).toThrow(RangeError);
  });
});
