import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { escapeText } from '../../../../src/base/text.js';
import { formatJson } from '../../../../src/tools/decode/json.js';
import { formatText } from '../../../../src/tools/decode/text.js';
import { decodeLine } from '../../../support/decode.js';
import {
  AS_PATH,
  attributeHex,
  messageHex,
  nlriHex,
  ORIGIN,
  reachHex,
  tlvHex,
  updateHex,
} from '../../wire/bytes.js';

const MAIN = new URL('../../../../dist/bin/sr6.js', import.meta.url).pathname;
const run = (args, lines = []) =>
  spawnSync(process.execPath, [MAIN, 'decode', ...args], { input: lines.join('\r\n'), encoding: 'utf8' });
const json = (hex) => JSON.parse(formatJson(decodeLine(hex)));
const text = (hex) => formatText(decodeLine(hex), decodeLine(hex).message);
const withTlvs = (tlvs) => updateHex(reachHex() + ORIGIN + AS_PATH + attributeHex('801d', tlvs));
const KEEPALIVE = messageHex(4, '');

describe('the command', () => {
  test('prints an outline, skipping comments and blank lines', () => {
    const member = tlvHex(1172, `00000002 ${tlvHex(1092, '00000005')}`);
    expect(run([], ['# a capture', '', withTlvs(member + tlvHex(65000, 'ab'))])).toMatchObject({
      status: 0,
      stderr: '',
      stdout: `Line 3: UPDATE
  Origin: igp
  AS path: 65001
  Announce bgp-ls-spf, next hop 192.0.2.1
    Node NLRI (1): protocol direct (4), instance 0
      Local node
        AS number (512): 65001
        BGP router ID (516): 192.0.2.1
  BGP-LS attribute
    L2 bundle member (1172): link 2
      TE default metric (1092): 5
    Unknown TLV (65000): 0xab

`,
    });
  });

  test('names each bad line, decodes the rest, and fails', () => {
    const { status, stdout, stderr } = run(['--json'], ['xyz', 'fff', 'ffff', KEEPALIVE]);
    expect(
      stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toEqual([
      { line: 1, type: 'error', error: '"x" is not a hex digit' },
      { line: 2, type: 'error', error: 'an odd number of hex digits (3)' },
      { line: 3, type: 'error', error: expect.stringContaining('a header needs 19 octets, not 2') },
      { line: 4, type: 'keepalive' },
    ]);
    expect(stderr).toContain('sr6: line 2: an odd number of hex digits');
    expect(status).toBe(1);
  });

  test('reads text that Windows saved as UTF-16', () => {
    const input = Buffer.from(`\ufeff${KEEPALIVE}\r\n`, 'utf16le');
    const { stdout } = spawnSync(process.execPath, [MAIN, 'decode'], { input, encoding: 'utf8' });
    expect(stdout).toBe('Line 1: KEEPALIVE\n\n');
  });

  test('takes hex in place of a file', () => {
    expect(run([`0x${KEEPALIVE}`])).toMatchObject({ status: 0, stdout: 'Line 1: KEEPALIVE\n\n' });
  });

  test('says in one line that a file cannot be read', () => {
    expect(run(['no-such-file'])).toMatchObject({
      status: 1,
      stderr: 'sr6: cannot read no-such-file: no such file or directory\n',
    });
  });
});

test('JSON gives plain numbers, and strings only where a number would lose digits', () => {
  const tlvs =
    tlvHex(1181, '0020000000000001') +
    tlvHex(1181, '0020000000000000') +
    tlvHex(1172, `00000001 ${tlvHex(1095, '00000a')}`);
  expect(json(withTlvs(tlvs))).toMatchObject({
    type: 'update',
    reach: [{ nlriType: 1 }],
    unreach: [],
    linkState: [
      { type: 1181, name: 'sequenceNumber', value: '9007199254740993' },
      { type: 1181, name: 'sequenceNumber', value: 2 ** 53 },
      { type: 1172, value: { id: 1, subTlvs: [{ type: 1095, name: 'igpMetric', value: 10 }] } },
    ],
  });
});

test('faults inside an UPDATE are named beside the parts that decode', () => {
  const hex = updateHex(reachHex(nlriHex(1, '')) + ORIGIN + attributeHex('801d', '049d 0008 00'));
  expect(json(hex)).toMatchObject({
    reach: [{ nlriType: 1, kind: 'malformed' }],
    linkStateBytes: '049d000800',
    faults: [
      'AS_PATH is missing (treat-as-withdraw)',
      'NLRI 1: TLV 256 (local node descriptors) is missing',
      'BGP-LS attribute: TLV 1181 has length 8, but only 1 octet left',
    ],
  });
});

test.each([
  ['4 octets', '4002 06 0201 fa56ea00', [4200000000]],
  ['2 octets', '4002 06 0202 fde9 fdea', [65001, 65002]],
  ['2 octets, with AS4_PATH', '4002 04 0201 5ba0 c011 06 0201 fa56ea00', [4200000000]],
])('AS numbers of %s are recognized without a session', (_, attributes, asns) => {
  const { path, faults } = json(updateHex(reachHex() + ORIGIN + attributes));
  expect([path.asPath, faults]).toEqual([[{ type: 'sequence', asns }], undefined]);
});

test('hex may have a prefix, colons and capitals', () => {
  expect(json(`0x${'FF:'.repeat(16)}00:13:04`).type).toBe('keepalive');
});

test.each([
  [messageHex(3, '06 02 02 6869'), 'NOTIFICATION 6/2, cease: administrative shutdown "hi"'],
  [messageHex(5, '4004 01 50'), 'ROUTE-REFRESH for bgp-ls-spf, subtype beginning (1)'],
  [
    messageHex(1, '04 fde9 0009 c0000201 04 0202 0600'),
    'OPEN from 192.0.2.1 in AS 65001, hold time 9 s\n  Extended messages',
  ],
  [updateHex('800f 03 400447'), 'End-of-RIB for bgp-ls'],
  [updateHex('800f 08 0002 01 20 20010db8'), 'Withdraw ipv6-unicast\n    2001:db8::/32'],
  [
    updateHex('c008 08 fde90001 fde90002 c020 0c 0000fde9 00000001 00000002'),
    'Communities: 65001:1, 65001:2\n  Large communities: 65001:1:2',
  ],
])('message %# reads well', (hex, expected) => {
  expect(text(hex)).toContain(expected);
});

test('text from the wire cannot drive a terminal', () => {
  const name = 'é\x1b[2J\u009b\u202e\\';
  const hex = withTlvs(tlvHex(1026, Buffer.from(name).toString('hex')));
  expect(escapeText(name)).toBe('é\\x1b[2J\\x9b\\u{202e}\\\\');
  expect(text(hex)).toContain(escapeText(name));
  expect(formatJson(decodeLine(hex))).toMatch(/^[ -~]+$/);
  expect(json(hex).linkState[0].value).toBe(name);
});
