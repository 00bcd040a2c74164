import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  decodeRouterMessage,
  encodeRouterAdvertisement,
  encodeRouterSolicitation,
} from '../../../src/wire/router-advertisement.js';

const ADVERTISEMENT = '86000000' + '00000000' + '00000000' + '00000000';
const SOLICITATION = '85000000' + '00000000';
const MAC_OPTION = '0101020000000001';

const decode = (hex: string, source = 'fe80::1', hopLimit = 255) =>
  decodeRouterMessage(Buffer.from(hex, 'hex'), source, hopLimit);

test('an advertisement offers no default route, and gives the link-layer address if there is one', () => {
  expect(encodeRouterAdvertisement('02:00:00:00:00:01').toString('hex')).toBe(ADVERTISEMENT + MAC_OPTION);
  expect(encodeRouterAdvertisement().toString('hex')).toBe(ADVERTISEMENT);
  expect(encodeRouterSolicitation('02:00:00:00:00:01').toString('hex')).toBe(SOLICITATION + MAC_OPTION);
});

test('unknown options are skipped, and a solicitation may come from any address', () => {
  expect(decode(`${ADVERTISEMENT}fe01000000000000${MAC_OPTION}`)).toEqual({ type: 'advertisement' });
  expect(decode(SOLICITATION, '::')).toEqual({ type: 'solicitation' });
  expect(decode(SOLICITATION + MAC_OPTION, '2001:db8::1')).toEqual({ type: 'solicitation' });
});

test.each([
  ['hop limit is 254', decode(ADVERTISEMENT, 'fe80::1', 254)],
  ['source is not link-local', decode(ADVERTISEMENT, '2001:db8::1')],
  ['code is not 0', decode(`8601${ADVERTISEMENT.slice(4)}`)],
  ['shorter than 16', decode(ADVERTISEMENT.slice(0, -2))],
  ['length 0', decode(`${ADVERTISEMENT}0100000000000000`)],
  ['overruns', decode(`${ADVERTISEMENT}0102000000000000`)],
  ['overruns', decode(`${ADVERTISEMENT}01`)],
  ['unspecified address', decode(SOLICITATION + MAC_OPTION, '::')],
  ['not a router', decode('')],
])('a message is invalid when: %s', (fault, result) => {
  expect(result).toEqual({ type: 'invalid', fault: expect.stringContaining(fault) });
});

test('options that do not end on a multiple of 8 octets are never valid', () => {
  const options = fc.uint8Array({ max: 3, maxLength: 40 }).filter(({ length }) => length % 8 !== 0);
  fc.assert(
    fc.property(
      options,
      (bytes) => decode(ADVERTISEMENT + Buffer.from(bytes).toString('hex')).type === 'invalid',
    ),
    { seed: 4861 },
  );
});
