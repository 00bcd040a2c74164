import { expect, test } from 'vitest';
import { MessageDecoder } from '../../../src/wire/message-decoder.js';
import { decodeMessage } from '../../../src/wire/message.js';
import { encodeReach } from '../../../src/wire/update.js';

const OPTIONS = { fourOctetAs: true, families: ['bgp-ls', 'bgp-ls-spf'] } as const;
const path = { origin: 'igp', asPath: [{ type: 'sequence', asns: [65002] }], others: [] } as const;

function update(family, nlri: string[], linkState?: string): Buffer {
  const reach = {
    family,
    nextHop: ['2001:db8::2'],
    path,
    nlri: nlri.map((hex) => Buffer.from(hex, 'hex')),
    linkState: linkState === undefined ? undefined : Buffer.from(linkState, 'hex'),
  };
  return encodeReach(reach, { fourOctetAs: true, maxMessageSize: 4096 }).messages[0];
}

function outcome(decode: () => unknown): unknown {
  try {
    return decode();
  } catch (error) {
    return { ...error, message: error.message };
  }
}

test.each([
  ['SPF', update('bgp-ls-spf', ['00630002aabb', '00630001cc'], '04830004000000ff')],
  ['BGP-LS, which a fault disables', update('bgp-ls', ['00630002aabb'], '')],
  ['unicast', update('ipv6-unicast', ['2020010db8', '103fff'])],
])('after an UPDATE of %s, one that differs in any bit is decoded as it is alone', (_, first) => {
  for (let bit = 0; bit < 8 * first.length; bit++) {
    const second = Buffer.from(first);
    second[bit >> 3] ^= 1 << (bit & 7);
    for (const messages of [
      [first, second],
      [second, first],
    ]) {
      const decoder = new MessageDecoder();
      expect(messages.map((bytes) => outcome(() => decoder.decode(bytes, OPTIONS)))).toEqual(
        messages.map((bytes) => outcome(() => decodeMessage(bytes, OPTIONS))),
      );
    }
  }
});

test('a run of UPDATEs shares one path', () => {
  const decoder = new MessageDecoder();
  const [first, second] = ['aa', 'bb'].map((octet) =>
    decoder.decode(update('bgp-ls-spf', [`00630001${octet}`], `04830004000000${octet}`), OPTIONS),
  );
  expect(second.path).toBe(first.path);
});
