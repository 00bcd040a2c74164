import { expect, test } from 'vitest';
import { encodeTlvs, frameTlv, tlv } from '../../../src/wire/tlv.js';
import { encodeReach } from '../../../src/wire/update.js';
import { bench, external, FAR, linkNlri, nodeNlri, prefixNlri, SELF, sequence } from './bench.js';

const far = nodeNlri(FAR);
const metric = tlv('igpMetric', { metric: 1, width: 4 });

test('a reflected copy has a LOCAL_PREF, even if the client sent none', () => {
  const clients = [1, 2].map((last) => ({ asn: SELF.asn, id: `10.2.0.${last}`, client: true }));
  const [sender, observer] = bench(clients).puppets;
  sender.announce(far, [sequence(1)], { localPref: undefined });
  expect(observer.heard(far)?.path.localPref).toBe(100);
});

test('a confederation segment from another AS is treated as a withdrawal, and not passed on', () => {
  const { node, puppets } = bench(external(2));
  const [sender, observer] = puppets;
  sender.announce(far, [sequence(1)], { asPath: [{ type: 'confed-sequence', asns: [64512] }] });
  expect(node.router.lsdbView()).toContainEqual(
    expect.objectContaining({ state: 'rejected', reason: expect.stringMatching(/confederation/) }),
  );
  expect(observer.heard(far)).toBeUndefined();
});

test('a path of 2-octet numbers that outgrows its attribute when widened is too large to send', () => {
  const path = { origin: 'igp', asPath: [{ type: 'sequence', asns: Array(17_000).fill(1) }], others: [] };
  const reach = { family: 'bgp-ls-spf', nextHop: ['fe80::1'], path, nlri: [far] };
  const session = { fourOctetAs: true, maxMessageSize: 65535 };
  expect(encodeReach(reach, session)).toEqual({ messages: [], tooLarge: [far] });
});

test('a new version is taken even if its TLVs would grow when encoded again', () => {
  const [sender, observer] = bench(external(2)).puppets;
  const link = linkNlri(FAR, SELF);
  const notUtf8 = frameTlv(1098, Buffer.alloc(255, 0xe9));
  const member = frameTlv(1172, Buffer.concat([Buffer.alloc(4), ...Array(90).fill(notUtf8)]));
  for (const number of [1, 2])
    sender.announce(link, Buffer.concat([encodeTlvs([metric, sequence(number)]), member]));
  expect(observer.value(link, 'sequenceNumber')).toBe(2n);
});

test('link-local, loopback and multicast prefixes get no route, and the view says why', () => {
  const { node, puppets, clock } = bench([FAR]);
  const [peer] = puppets;
  const unroutable = ['fe80::/64', 'ff02::/16', '::1/128', '127.0.0.0/8', '224.0.0.0/4', '239.1.0.0/16'];
  const routable = ['::/0', 'fe8::/16', 'ff::/16', 'fd00::/8', '0.0.0.0/0', '22.0.0.0/8', '240.0.0.0/4'];
  const families = [1, 2].map((family) => tlv('addressFamily', family));
  peer.announce(far, [sequence(1)]);
  const [[ours]] = node.router.topology.node(SELF).links.values();
  const descriptors = [tlv('linkIdentifiers', { local: ours.ids.remote, remote: 0 }), ...families];
  peer.announce(linkNlri(FAR, SELF, { descriptors }), [metric, sequence(1)]);
  for (const prefix of [...unroutable, ...routable]) {
    const nlri = prefixNlri(FAR, prefix, { nlriType: prefix.includes(':') ? 4 : 3 });
    peer.announce(nlri, [tlv('prefixMetric', 0), sequence(1)]);
  }
  clock.advance(5000);
  expect([...node.forwarding.routes.keys()].sort()).toEqual(routable.sort());
  expect(JSON.stringify(node.router.routing.routesView())).toContain('unroutable-prefix');
});
