import { expect, test } from 'vitest';
import { advertisedAddresses } from '../../../../src/dataplane/reconcile/preferred-sources.js';

const link = (
  name: string,
  kind: string | undefined,
  address: string,
  prefixLength: number,
  dynamic = false,
) =>
  [
    name,
    { name, kind, index: 1, up: true, mtu: 1500, addresses: [{ address, prefixLength, dynamic }] },
  ] as const;

const BEST_FIRST = [
  link('lo', undefined, '10.9.0.1', 32),
  link('dummy0', 'dummy', '10.8.0.1', 32),
  link('service', 'bridge', '10.7.0.1', 32),
  link('eth1', undefined, '10.6.0.1', 31),
  link('docker0', 'bridge', '10.5.0.1', 16),
  link('mgmt', undefined, '10.4.0.1', 24, true),
];
const ADDRESSES = BEST_FIRST.map(([, { addresses }]) => addresses[0].address);

test('a loopback comes before a link, a container bridge and a leased address, in any order of interfaces', () => {
  for (const links of [BEST_FIRST, BEST_FIRST.toReversed()])
    expect(advertisedAddresses(new Map(links).values(), ['10.5.0.0/16', '10.0.0.0/8'])).toEqual(ADDRESSES);
});

test('only advertised addresses count, and a default route covers only those of loopback and dummy devices', () => {
  const interfaces = new Map([...BEST_FIRST, link('other', undefined, '169.254.0.1', 16)]);
  expect(advertisedAddresses(interfaces.values(), ['10.6.0.0/24', '2001:db8::/32'])).toEqual(['10.6.0.1']);
  const [first, ...others] = advertisedAddresses(interfaces.values(), ['0.0.0.0/0', '10.6.0.0/24']);
  expect([first, others]).toEqual(['10.6.0.1', ['10.9.0.1', '10.8.0.1']]);
});

test('of equal addresses, the one whose prefix is listed first wins', () => {
  const interfaces = new Map([link('a', 'dummy', '10.0.0.1', 32), link('b', 'dummy', '10.0.0.2', 32)]);
  expect(advertisedAddresses(interfaces.values(), ['10.0.0.2/32', '10.0.0.1/32'])[0]).toBe('10.0.0.2');
});
