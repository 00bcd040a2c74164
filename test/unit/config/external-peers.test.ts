import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/config/parse.js';

const FIRST = { name: 'transit', interface: 'bond1', neighbor: '2001:db8:f::2', asn: 64500 };

function peers(...entries: object[]) {
  const file = {
    router: { asn: 65001, id: '192.0.2.1', name: 'edge' },
    locators: [{ prefix: 'fc00:0:1::/48' }],
    prefixes: ['2001:db8:100::/48'],
    links: [{ interface: 'eth1', neighbor: '10.0.0.2' }],
    'external-peers': entries,
  };
  return parseConfig(JSON.stringify(file), 'test').externalPeers;
}

test('a direct peer has one link, every SID, no label, and the prefixes without the locators', () => {
  expect(peers({ ...FIRST, 'bundle-members': true })).toMatchObject([
    {
      links: [{ interface: 'bond1', neighbor: FIRST.neighbor, bundle: { te: {} } }],
      announce: ['2001:db8:100::/48'],
      sids: ['peer-node', 'peer-adj', 'peer-set'],
      labels: [],
    },
  ]);
});

test.each([
  [{ name: 'transit' }, 'name: transit is already used'],
  [{ name: 'edge' }, 'name: edge is the name of this router'],
  [{ sets: ['transit'] }, 'sets[0]: transit is the name of external-peers[0]'],
  [{ asn: 65001 }, "asn: 65001 is this router's AS"],
  [{ neighbor: FIRST.neighbor }, 'neighbor: 2001:db8:f::2 is already used'],
  [{ neighbor: '10.0.0.2' }, 'neighbor: 10.0.0.2 is a neighbor in the fabric'],
  [{ neighbor: 'fe80::2' }, 'interface: is missing'],
  [{ interface: 'eth1' }, 'interface: eth1 is a link of the fabric'],
  [{ interface: 'eth2', links: [] }, 'links: is for a multihop peer'],
  [{ 'bundle-members': true }, 'bundle-members: needs an interface'],
  [{ 'local-address': '10.0.0.1' }, 'local-address: is not of the same address family'],
  [{ sids: ['node'] }, 'sids[0]: expected one of peer-node'],
  [{ announce: ['10.0.0.0/8', '10.0.0.0/8'] }, 'announce[1]: 10.0.0.0/8 is already used'],
])('a second peer with %j is refused', (keys, message) => {
  const second = { name: 'cloud', neighbor: '2001:db8:c::1', asn: 64501, ...keys };
  expect(() => peers(FIRST, second)).toThrow(`external-peers[1].${message}`);
});
