import { describe, expect, test } from 'vitest';
import { MessageStream } from '../../../src/wire/message-stream.js';
import { decodeMessage, encodeMessage } from '../../../src/wire/message.js';
import { BgpError, describeNotification } from '../../../src/wire/notification.js';
import { bytes, messageHex, thrownBy, updateHex } from './bytes.js';

const decode = (wire) => decodeMessage(wire, { fourOctetAs: true });
const open = { type: 'open', asn: 65001, holdTime: 9, id: '192.0.2.1', capabilities: [] };
const openHex = (parameters) => messageHex(1, `04 fde9 0009 c0000201 ${parameters}`);
const marker = { type: 'update', path: { asPath: [], others: [] }, announced: [], withdrawn: [] };

describe('messages', () => {
  test.each([
    ['a KEEPALIVE', messageHex(4, ''), { type: 'keepalive' }],
    [
      'a NOTIFICATION',
      messageHex(3, '09 00 ab'),
      { type: 'notification', code: 9, subcode: 0, data: bytes('ab') },
    ],
    ['a ROUTE-REFRESH', messageHex(5, '4004 00 50'), { type: 'route-refresh', family: 'bgp-ls-spf' }],
    [
      'the end of a refresh',
      messageHex(5, '0019 02 46'),
      { type: 'route-refresh', family: '25/70', subtype: 2 },
    ],
    ['End-of-RIB', updateHex('800f 03 4004 50'), { ...marker, endOfRib: 'bgp-ls-spf' }],
    ['End-of-RIB for IPv4', updateHex(''), { ...marker, endOfRib: 'ipv4-unicast' }],
    ['a bare OPEN', openHex('00'), open],
    [
      'an OPEN with every capability',
      messageHex(
        1,
        `04 5ba0 0009 c0000201 32 0230 0104 40040050 0200 0506 000100010002 0600 4006 8078 40045080
        4104 fa56ea00 f908 73723601 00000007 f904 73723602`,
      ),
      {
        ...open,
        asn: 4200000000,
        capabilities: [
          { type: 'multiprotocol', family: 'bgp-ls-spf' },
          { type: 'route-refresh' },
          { type: 'extended-next-hop', entries: [{ family: 'ipv4-unicast', nextHopAfi: 2 }] },
          { type: 'extended-message' },
          {
            type: 'graceful-restart',
            flags: 8,
            restartTime: 120,
            families: [{ family: 'bgp-ls-spf', flags: 0x80 }],
          },
          { type: 'four-octet-as', asn: 4200000000 },
          { type: 'link-identifier', id: 7 },
          { type: 'unknown', code: 249, value: bytes('73723602') },
        ],
      },
    ],
    [
      'an OPEN with extended parameters',
      openHex(`ff ff 0104 02 0101 63ff ${'00'.repeat(255)}`),
      { ...open, capabilities: [{ type: 'unknown', code: 99, value: Buffer.alloc(255) }] },
    ],
  ])('%s decodes and encodes', (_, hex, value) => {
    expect(decode(bytes(hex))).toEqual(value);
    expect(encodeMessage(value)).toEqual(bytes(hex));
  });

  test.each([
    ['marker', `${'00'.repeat(16)} 0013 04`, 1, 1, ''],
    ['header gives length 20', `${'ff'.repeat(16)} 0014 04`, 1, 2, '0014'],
    ['KEEPALIVE of 20 octets', messageHex(4, '00'), 1, 2, '0014'],
    ['NOTIFICATION of 20 octets', messageHex(3, '06'), 1, 2, '0014'],
    ['UPDATE of 21 octets', messageHex(2, '0000'), 1, 2, '0015'],
    ['OPEN of 4097 octets', messageHex(1, '00'.repeat(4078)), 1, 2, '1001'],
    ['type 9', messageHex(9, ''), 1, 3, '09'],
    ['version 3', messageHex(1, '03 fde9 0009 c0000201 00'), 2, 1, '0004'],
    ['AS 0', messageHex(1, '04 0000 0009 c0000201 00'), 2, 2, ''],
    ['identifier is 0.0.0.0', messageHex(1, '04 fde9 0009 00000000 00'), 2, 3, ''],
    ['parameter 1', openHex('02 0100'), 2, 4, ''],
    ['hold time 2', messageHex(1, '04 fde9 0002 c0000201 00'), 2, 6, ''],
    ['capability 65', openHex('06 0204 4102 fde9'), 2, 0, ''],
    ['parameter list', openHex('05 0200'), 2, 0, ''],
    ['ROUTE-REFRESH', messageHex(5, '4004'), 7, 1, messageHex(5, '4004')],
  ])('a bad message gets its NOTIFICATION: %s', (fault, hex, code, subcode, data) => {
    const error = thrownBy(() => decode(bytes(hex)));
    expect(error).toBeInstanceOf(BgpError);
    expect(error).toMatchObject({
      code,
      subcode,
      data: bytes(data),
      message: expect.stringContaining(fault),
    });
  });

  test('a NOTIFICATION is cut to the size that every peer accepts', () => {
    expect(
      encodeMessage({ type: 'notification', code: 3, subcode: 9, data: Buffer.alloc(65535) }),
    ).toHaveLength(4096);
  });

  test.each([
    [2, 2, '', 'open message error: bad peer AS'],
    [9, 0, '', 'loss of LSDB synchronization'],
    [6, 2, '03 68690a', 'cease: administrative shutdown "hi\\x0a"'],
    [77, 5, '', 'error 77: subcode 5'],
  ])('NOTIFICATION %i/%i is put in words', (code, subcode, data, text) => {
    expect(describeNotification({ code, subcode, data: bytes(data) })).toBe(text);
  });
});

describe('a stream', () => {
  test('gives messages inside one chunk as views of it', () => {
    const chunk = bytes(messageHex(4, '').repeat(2));
    const stream = new MessageStream();
    stream.push(chunk);
    expect([stream.next().byteOffset, stream.next().byteOffset]).toEqual([
      chunk.byteOffset,
      chunk.byteOffset + 19,
    ]);
    expect(stream.next()).toBeUndefined();
  });

  test('refuses a long message from its header alone, until the limit is raised', () => {
    const long = bytes(messageHex(2, '00'.repeat(5000)));
    const stream = new MessageStream();
    stream.push(long.subarray(0, 19));
    expect(thrownBy(() => stream.next())).toMatchObject({ code: 1, subcode: 2 });
    stream.maxMessageSize = 65535;
    stream.push(long.subarray(19));
    expect(stream.next()).toEqual(long);
  });

  test('refuses a length that is shorter than a header', () => {
    const stream = new MessageStream();
    stream.push(bytes(`${'ff'.repeat(16)} 0000 04`));
    expect(thrownBy(() => stream.next())).toMatchObject({ code: 1, subcode: 2 });
  });
});
