import { expect, test, vi } from 'vitest';
import { Reloadable } from '../../../../src/base/settings.js';
import { parseConfig } from '../../../../src/config/parse.js';
import { Families } from '../../../../src/control/bgp/families/families.js';
import { FAMILY_TABLE } from '../../../../src/control/bgp/families/table.js';
import { AdjRibIn } from '../../../../src/control/bgp/families/unicast/adj-rib-in.js';
import { Peer } from '../../../../src/control/bgp/session/peer.js';
import { tlv } from '../../../../src/wire/tlv.js';
import { RecordingLog } from '../../../support/recording-log.js';
import { VirtualClock } from '../../../support/virtual-clock.js';
import { bench, external, FAR, prefixNlri, sequence } from '../bench.js';
import { KEEPALIVE, openMessage, scripted } from './session-bench.js';

const VPN = '2/128';
const SR_POLICY = '2/73';

/** A session that runs two rows which the real table lacks, with a neighbour that offers only the first. */
function sessionWithNewRows() {
  const events: string[] = [];
  const rows = [VPN, SR_POLICY].map((name) => {
    const hooks = [
      'established',
      'declined',
      'receive',
      'withdraw',
      'routeRefresh',
      'policyChanged',
      'closed',
    ];
    const handler = Object.fromEntries(hooks.map((hook) => [hook, () => events.push(`${name} ${hook}`)]));
    const restart = { forwards: true, essential: false, deferred: false, endOfRib: 'always' };
    return {
      name,
      title: name,
      peers: { link: 'optional' },
      nextHops: ['ipv6'],
      restart,
      createHandler: () => handler,
    };
  });
  const local = { asn: 65001, id: '192.0.2.1' };
  const [clock, log] = [new VirtualClock(), new RecordingLog()];
  const settings = new Reloadable(parseConfig(JSON.stringify({ router: local }), 'test'));
  const handler = new Families({ settings, clock, log }, rows);
  const config = {
    settings: { passive: true, families: rows, requiredFamilies: [], hold: 9000, connectRetry: 5000 },
    policy: { role: 'link', name: 'eth1' },
  };
  const peer = new Peer(config, { local, clock, log, limitedLog: log, handler, changed: () => undefined });
  const other = scripted();
  peer.start();
  peer.accept(other.connection);
  const capabilities = [
    { type: 'multiprotocol', family: VPN },
    { type: 'four-octet-as', asn: 65002 },
  ];
  other.send(openMessage({ capabilities }), KEEPALIVE);
  return { events, other, peer, config, log };
}

function update(family: string, nextHop = '2001:db8::2') {
  const path = { origin: 'igp', asPath: [{ type: 'sequence', asns: [65002] }], others: [] };
  const reach = { family, nextHop: [nextHop], nlri: [Buffer.of(1, 2, 3)] };
  return { type: 'update', path, reach, announced: [], withdrawn: [] };
}

test('a session offers every row, and runs those that it negotiated', () => {
  const { events, other, log } = sessionWithNewRows();
  const offered = other.received[0].capabilities.flatMap((one) => one.family ?? []);
  expect(offered).toEqual([VPN, SR_POLICY]);

  other.send(update(VPN), { type: 'route-refresh', family: VPN }, update(SR_POLICY));
  expect(events).toEqual([
    `${VPN} established`,
    `${SR_POLICY} declined`,
    `${VPN} receive`,
    `${VPN} routeRefresh`,
  ]);
  expect(log.lines.at(-1).message).toMatch(/not negotiated/);
});

test('a next hop that the row does not allow resets the session', () => {
  const { events, other } = sessionWithNewRows();
  other.send(update(VPN, '192.0.2.2'));
  expect(other.farewell()).toEqual([3, 9]);
  expect(events).not.toContain(`${VPN} receive`);
});

test('a new policy reaches the handlers, and the session stays', () => {
  const { events, other, peer, config } = sessionWithNewRows();
  peer.configure(config);
  expect(events).not.toContain(`${VPN} policyChanged`);
  peer.configure({ ...config, policy: { ...config.policy, exports: ['epe'] } });
  expect(events).toContain(`${VPN} policyChanged`);
  expect(other.closed).toBe(false);
});

test('the topology gets the very values that validation decoded', () => {
  const { node, puppets } = bench(external(1));
  const decode = vi.spyOn(node.router.linkStateFamilies[0].family, 'decodeNlri');
  const decodeAttribute = vi.spyOn(node.router.linkStateFamilies[0], 'decodeAttribute');
  const set = vi.spyOn(node.router.topology, 'set');
  for (const prefix of ['2001:db8:1::/48', '2001:db8:2::/48'])
    puppets[0].announce(prefixNlri(FAR, prefix), [tlv('prefixMetric', 1), sequence(1)], { via: [FAR.asn] });

  expect(decode).toHaveBeenCalledTimes(2);
  expect(decodeAttribute).toHaveBeenCalledOnce();
  expect(set.mock.lastCall[1]).toBe(decode.mock.results[1].value);
  expect(set.mock.lastCall[2]).toBe(decodeAttribute.mock.results[0].value.tlvs);
});

test('routes share equal attributes, and keep apart those that only hash alike', () => {
  const rib = new AdjRibIn(FAMILY_TABLE.find(({ name }) => name === 'ipv4-unicast').decodeNlri);
  const add = (octet: number, type: string) =>
    rib.add([Buffer.of(8, octet)], '192.0.2.2', undefined, [{ type, asns: [1, 2] }]);
  add(1, 'sequence');
  add(2, 'set');
  add(3, 'sequence');
  const [first, second, third] = rib.oldest(3);
  expect(first).toStrictEqual({ prefix: '1.0.0.0/8', nextHop: '192.0.2.2', asPath: [1, 2] });
  expect(second.asPath).toEqual([[1, 2]]);
  expect(third.asPath).toBe(first.asPath);
});
