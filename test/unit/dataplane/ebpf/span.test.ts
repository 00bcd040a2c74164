import { expect, test } from 'vitest';
import { addressToBytes } from '../../../../src/base/ip.js';
import { Span } from '../../../../src/dataplane/ebpf/layout.js';

/** As span_covers in ebpf/lib/maps.h. */
function covers(prefixes: string[], address: string) {
  const span = new Span();
  for (const prefix of prefixes) span.include(prefix);
  const bytes = span.encode();
  return (
    ((addressToBytes(address).readBigUInt64BE() ^ bytes.readBigUInt64BE()) & bytes.readBigUInt64BE(8)) === 0n
  );
}

test.each([
  [['fc00:0:1:1::/128'], 'fc00:0:1:1::'],
  [['fc00:0:1:1::/128', 'fc00:0:7::/48'], 'fc00:0:7:ffff:ffff::'],
  [['fc00:0:7::/48', '2001:db8::1/128'], 'fc00:0:7:ffff::'],
  [['fc00:0:7::/48', '2001:db8::1/128'], '2001:db8::1'],
  [['2001:db8::/64', '::/0'], 'ffff:ffff:ffff:ffff::'],
])('the span of %j covers %s', (prefixes, address) => {
  expect(covers(prefixes, address)).toBe(true);
});

test.each([
  [[], 'fc00::'],
  [['fc00:0:1:1::/128', 'fc00:0:1:e000::/64'], 'fc00:0:2:1::'],
  [['2001:db8:2::/48'], '2001:db8:3::'],
])('the span of %j rules out %s', (prefixes, address) => {
  expect(covers(prefixes, address)).toBe(false);
});
