import { describe, expect, test } from 'vitest';
import { decodeNlri } from '../../../src/wire/nlri.js';
import { firstTlv, tlv } from '../../../src/wire/tlv.js';
import { bench, external, FAR, nodeNlri, SELF, sequence } from './bench.js';

const NO_EXPORT = 'ffffff01';
const TLVS = [tlv('nodeName', 'far'), sequence(1)];
const tagged = (hex: string) => ({ others: [{ flags: 0xc0, code: 8, value: Buffer.from(hex, 'hex') }] });
const knowsFar = (puppet) =>
  puppet.all.some((nlri) => firstTlv(decodeNlri(nlri).local, 'bgpRouterId') === FAR.id);

describe.each([
  ['bgp-ls-spf', nodeNlri(FAR)],
  ['bgp-ls', nodeNlri(FAR, { protocolId: 7 })],
])('well-known communities in %s (RFC 1997)', (family, nlri) => {
  function surroundings() {
    const controller = { controller: true, export: ['epe', 'fabric'] };
    const { node, puppets, clock } = bench(
      [
        ...external(3),
        { asn: SELF.asn, id: '10.2.0.1' },
        { asn: 64900, id: '10.2.0.2', ...controller },
        { asn: SELF.asn, id: '10.2.0.3', ...controller },
      ],
      {},
      family,
    );
    const [first, second, outside, inside, outsideController, insideController] = puppets;
    outsideController.family = insideController.family = 'bgp-ls';
    const listeners = Object.entries({ inside, insideController, outside, outsideController });
    const audience = () => listeners.filter(([, puppet]) => knowsFar(puppet)).map(([name]) => name);
    return { node, clock, first, second, outside, audience };
  }
  const INTERNAL = ['inside', 'insideController'];
  const ALL = [...INTERNAL, 'outside', 'outsideController'];

  test('limit who hears of an NLRI, for as long as it has them', () => {
    const { node, first, outside, audience } = surroundings();
    for (const [communities, expected] of [
      [NO_EXPORT, INTERNAL],
      ['fde90001', ALL],
      ['fde90001ffffff03', INTERNAL],
      [`${NO_EXPORT}ffffff02`, []],
      ['00ffffff01000000', ALL],
    ] as const) {
      first.announce(nlri, TLVS, tagged(communities));
      expect(audience(), communities).toEqual(expected);
      expect(node.router.lsdbView()).toContainEqual(expect.objectContaining({ originator: FAR.id }));
    }
    expect(outside.heard(nlri)?.path).toMatchObject(tagged('00ffffff01000000'));
  });

  test('take effect when an otherwise equal copy takes over', () => {
    const { clock, first, second, audience } = surroundings();
    first.announce(nlri, TLVS);
    second.announce(nlri, TLVS, tagged(NO_EXPORT));
    expect(audience()).toEqual(ALL);
    first.withdraw(nlri);
    clock.advance(1000);
    expect(audience()).toEqual(INTERNAL);
  });
});
