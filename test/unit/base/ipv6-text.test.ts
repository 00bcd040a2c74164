import fc from 'fast-check';
import ipaddr from 'ipaddr.js';
import { expect, test } from 'vitest';
import { formatIpv6, writeIpv6 } from '../../../src/base/ipv6-text.js';

const word = fc.oneof(fc.constant(0), fc.nat(0xffff), fc.constantFrom(0, 1, 0x10, 0x100, 0x1000));
const addresses = fc.array(word, { minLength: 8, maxLength: 8 }).map((words) => new ipaddr.IPv6(words));

test('addresses and prefixes are written and read as ipaddr.js does', () => {
  fc.assert(
    fc.property(addresses, fc.nat(128), (address, length) => {
      const bytes = Buffer.from([0xee, ...address.toByteArray(), 0xee]);
      expect(formatIpv6(bytes, 1)).toBe(address.toRFC5952String());
      const network = ipaddr.IPv6.networkAddressFromCIDR(`${address}/${length}`);
      expect(formatIpv6(bytes, 1, length)).toBe(`${network.toRFC5952String()}/${length}`);
      const written = Buffer.from(bytes).fill(0, 1, 17);
      writeIpv6(address.toRFC5952String(), written, 1);
      expect(written).toEqual(bytes);
    }),
    { seed: 5952, numRuns: 3000, examples: [[ipaddr.IPv6.parse('::'), 0]] },
  );
});
