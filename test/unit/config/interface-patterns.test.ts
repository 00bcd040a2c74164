import { expect, test } from 'vitest';
import { matcherOf } from '../../../src/base/interface-pattern.js';
import { parseConfig } from '../../../src/config/parse.js';
import { resolveInterfaces } from '../../../src/dataplane/host/interface-lists.js';

const parse = (text: string) => parseConfig(`router: { asn: 65001, id: 192.0.2.1 }\n${text}`, 'sr6.yaml');

test.each([
  `links: [{ interface: 'eth*' }]`,
  `prefixes: [{ prefix: 10.0.0.0/8, interface: 'eth*' }]`,
  `external-peers: [{ name: isp, neighbor: 'fe80::1', asn: 64500, interface: 'eth*' }]`,
])('a key for one interface refuses a pattern: %s', (text) => {
  expect(() => parse(text)).toThrow('"*" works only in untrusted and ebpf.interfaces');
});

test('only the star is special in a pattern', () => {
  const names = ['eth0.7', 'eth0.', 'eth007', 'veth0.7'];
  expect(names.filter((name) => matcherOf('eth0.*').test(name))).toEqual(['eth0.7', 'eth0.']);
  expect(matcherOf('[a]*+').test('[a]b+')).toBe(true);
});

test('a pattern spares the device below a macvlan link, but not the one below a VLAN', () => {
  const config = parse(`links: [{ interface: mv }, { interface: eth2.7 }]\nuntrusted: ['eth*']`);
  const devices = [
    { name: 'eth1', index: 2 },
    { name: 'eth2', index: 3 },
    { name: 'mv', index: 4, kind: 'macvlan', lower: 2 },
    { name: 'eth2.7', index: 5, kind: 'vlan', lower: 3 },
  ];
  expect(resolveInterfaces(config, devices).edge.interfaces).toEqual(['eth2']);
});
