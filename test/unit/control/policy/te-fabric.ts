import { parseConfig } from '../../../../src/config/parse.js';
import { policiesView } from '../../../../src/management/views/policies.js';
import { teToTlvs } from '../../../../src/wire/te.js';
import { tlv } from '../../../../src/wire/tlv.js';
import { Rig } from '../rig.js';
import { behaviorTlv, CODE, endXTlv, identity, igpMetric, unnumbered } from '../topology/advertiser.js';

export const endSid = (node: number) => `fc00:0:${node}:1::`;
export const endXSid = (node: number, id: number) => `fc00:0:${node}:${100 + id}::`;

export const msdTlv = (name, { left = 8, pop = 8, encaps = 8, decap = 8 } = {}) =>
  tlv(name, [
    { type: 41, value: left },
    { type: 42, value: pop },
    { type: 44, value: encaps },
    { type: 45, value: decap },
  ]);

/** Router 1 with a policy, as it is written in a file, among routers that have an End SID each. */
export class TeFabric extends Rig {
  private cables = 0;

  constructor(policy: object, { encaps = 8 } = {}) {
    const file = {
      router: { ...identity(1), name: 'r1' },
      colors: { red: 1 },
      locators: [{ prefix: 'fc00:0:1::/48' }],
      policies: [{ name: 'p', steer: ['2001:db8:9::/64'], ...policy }],
    };
    super(parseConfig(JSON.stringify(file), 'sr6.yaml'), { encaps });
  }

  router(n: number, { msd = {}, attributes = [], code = CODE.endUsd } = {}) {
    this.node(n, msdTlv('nodeMsd', msd), ...attributes);
    this.locator(n);
    this.sid(n, endSid(n), behaviorTlv(code));
  }

  /** Both directions, with an End.X SID each unless `sids` is false. Call `set` to change them. */
  cable(a: number, b: number, options = {}) {
    const id = ++this.cables;
    const set = ({ metric = 1, sids = true, attributes = [], ...te }) =>
      [
        [a, b],
        [b, a],
      ].map(([from, to]) =>
        this.link(
          from,
          to,
          unnumbered(id, id),
          igpMetric(metric),
          tlv('linkName', `eth${id}`),
          ...teToTlvs({ ...te, metric: te.te }),
          ...(sids ? [endXTlv(endXSid(from, id))] : []),
          ...attributes,
        ),
      );
    const withdrawals = set(options);
    if (a === 1 || b === 1) this.adjacent(a + b - 1, { interface: `eth${id}`, localId: id, remoteId: id });
    return { id, set, cut: () => withdrawals.forEach((withdraw) => withdraw()) };
  }

  get policy() {
    this.settle();
    return policiesView(this.decision)[0];
  }
}
