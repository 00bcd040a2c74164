import fc from 'fast-check';
import { expect, test } from 'vitest';
import { addressFromBytes } from '../../../src/base/ip.js';
import { MessageWriter, readAttributes, splitMessages } from '../../../src/linux/netlink/message.js';

const word = fc.oneof(fc.constant(0), fc.constant(0xffff), fc.nat(0xffff));
const addressBytes = fc
  .constantFrom(2, 8, 8, 8)
  .chain((length) => fc.array(word, { minLength: length, maxLength: length }))
  .map((words) => Buffer.from(Uint16Array.from(words).buffer));
const mapped = Buffer.from('00000000000000000000ffffc0000201', 'hex');

test('a batch of any size reads back as the messages and addresses that were written', () => {
  const property = fc.property(fc.array(addressBytes, { maxLength: 60, size: 'max' }), (addresses) => {
    const writer = new MessageWriter(7);
    for (const bytes of addresses) writer.begin(24, 0).addressAttribute(1, addressFromBytes(bytes));
    const read = [...splitMessages(writer.finish())].map(({ sequence, body }) => [
      sequence,
      readAttributes(body).get(1),
    ]);
    expect(read).toEqual(addresses.map((bytes, position) => [7 + position, bytes]));
  });
  fc.assert(property, { seed: 80, examples: [[[Buffer.alloc(16), mapped]]] });
});

test('a length that is too short or too long is an error, not a hang', () => {
  expect(() => [...splitMessages(Buffer.alloc(16))]).toThrow('impossible length 0');
  expect(() => readAttributes(Buffer.from('ff000100', 'hex'))).toThrow('impossible length 255');
});
