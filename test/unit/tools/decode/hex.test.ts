import { expect, test } from 'vitest';
import { decodeLines } from '../../../support/decode.js';
import { bytes, messageHex } from '../../wire/bytes.js';

const CEASE = bytes(messageHex(3, '0602 03 627965')).toString('hex');
const KEEPALIVE = bytes(messageHex(4, '')).toString('hex');
const octets = CEASE.match(/../g)!;
const outline = (...lines) =>
  decodeLines(...lines).map(({ place, message }) => `${place.line} ${message?.type ?? 'error'}`);

test.each([
  ['upper case', CEASE.toUpperCase()],
  ['spaces', ` ${octets.join(' ')}\t`],
  ['no-break spaces', octets.join('\u00a0')],
  ['colons', octets.join(':')],
  ['dashes', octets.join('-')],
  ['one 0x', `0X${CEASE} # a comment`],
  ['a C array', octets.map((octet) => `0x${octet.replace(/^0/, '')},`).join(' ')],
  ['escapes', octets.map((octet) => `\\x${octet}`).join('')],
])('hex with %s is the same message', (_, text) => {
  expect(decodeLines(text)).toEqual(decodeLines(CEASE));
  expect(outline(text)).toEqual(['1 notification']);
});

test('a line may hold several messages, and a message may be wrapped', () => {
  expect(outline(CEASE + KEEPALIVE)).toEqual(['1 notification', '1 keepalive']);
  for (const width of [16, 32, 40]) {
    const wrapped = CEASE.match(new RegExp(`.{1,${width}}`, 'g'))!;
    expect(outline(KEEPALIVE, ...wrapped)).toEqual(['1 keepalive', '2 notification']);
  }
});

test('a message that is cut short, or too long, is a fault of its own line alone', () => {
  const short = CEASE.slice(0, -2);
  expect(outline(short, KEEPALIVE, `${CEASE}00`, short)).toEqual([
    '1 error',
    '2 keepalive',
    '3 error',
    '4 error',
  ]);
});
