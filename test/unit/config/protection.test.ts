import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/config/parse.js';

const parse = (text: string) =>
  parseConfig(`router: { asn: 65001, id: 192.0.2.1 }\n${text}\n`, '/none/sr6.yaml');

test.each([
  'password: *s3cret',
  'password: !s3cret',
  'password: |s3cret',
  'password: "s3cret',
  'password: "\\Us3cret00"',
  'password: [s3cret]',
  'password: { s3cret:: }',
  'password: s3cret: x',
  'password s3cret',
  'password:s3cret',
  'password:\n      *s3cret',
  'password: 53',
  'password:',
  `password: ${'s3cret'.repeat(14)}`,
  'password: s3cret\n    password-file: key',
  'password: s3cret\n  - { interface: eth2, password: a,s3cret }',
  'password: s3cret\n  - { interface: eth2, password:s3cret }',
  'password: s3cret\n  - password s3cret',
])('%j is refused without being repeated', (line) => {
  const attempt = () => parse(`links:\n  - interface: eth1\n    ${line}`);
  expect(attempt).toThrow(/^\/none\/sr6.yaml:\d: /);
  expect(attempt).not.toThrow(/s3cret|53/);
});

test('every kind of session takes the keys, and a printed configuration has no password', () => {
  const keys = 'password: s3cret, ttl-security: 3';
  const config = parse(`links: [{ interface: eth1, ${keys} }]
sessions: [{ neighbor: 10.0.0.1, asn: 1, ${keys} }]
controllers: [{ neighbor: 10.0.0.2, asn: 1, ${keys} }]
external-peers: [{ name: p, neighbor: 10.0.0.3, asn: 1, ${keys} }]`);
  expect(config.protections.map(({ password, hops }) => [password.reveal(), hops])).toEqual(
    Array(4).fill(['s3cret', 3]),
  );
  expect(JSON.stringify(config.protections) + inspect(config, { depth: null })).not.toContain('s3cret');
});

test.each([
  ['links: [{ interface: eth1, password-file: key }]', 'password-file: cannot read /none/key'],
  ['links: [{ interface: eth1, ttl-security: 0 }]', 'ttl-security: expected'],
  ['links: [{ interface: eth1 }]\nuntrusted: [eth1]', 'untrusted[0]: eth1 is a link of the fabric'],
  ['sid-blocks: [10.0.0.0/8]', 'expected an IPv6 prefix'],
])('%j is a mistake', (text, message) => {
  expect(() => parse(text)).toThrow(message);
});

test('a block that holds ordinary addresses is closed only if it is named', () => {
  const text = 'untrusted: [eth9]\nlocators: [{ prefix: 2001:db8:1::/48 }]\nprefixes: [2001:db8:ff::1/128]';
  expect(parse(text).edge).toMatchObject({ blocks: ['2001:db8:1::/48'], partial: true });
  expect(parse(`${text}\nsid-blocks: [2001:db8::/44]`).edge).toMatchObject({
    blocks: ['2001:db8::/44'],
    partial: false,
  });
});
