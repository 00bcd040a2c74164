import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { TOPICS } from '../../../src/management/api/protocol.js';
import { startFrr } from '../../support/frr.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { ScriptedPeer } from '../../support/scripted-peer.js';
import { cable, linkLocal, router, startAll } from './routers.js';

function counter(namespace: Namespace, name: string): number {
  return JSON.parse(namespace.run('nstat', '-asjz', `TcpExt${name}`)).kernel[`TcpExt${name}`];
}

test('FRR gets a session with the right key, whoever connects, and none with a wrong or missing one', async () => {
  const cases = [
    { name: 'in4', subnet: '10.0.1.@/24', theirs: 'sesame', passive: true },
    { name: 'out4', subnet: '10.0.2.@/24', theirs: 'sesame', passive: false },
    { name: 'in6', subnet: '2001:db8:3::@/64', theirs: 'sesame', passive: true },
    { name: 'out6', subnet: '2001:db8:4::@/64', theirs: 'sesame', passive: false },
    { name: 'wrong', subnet: '10.0.5.@/24', theirs: 'barley', passive: true },
    { name: 'missing', subnet: '10.0.6.@/24', theirs: undefined, passive: true },
  ];
  const end = (subnet: string, n: number) => subnet.replace(/@.*/, String(n));
  const peers = cases.map(({ name, subnet, passive }) => {
    const protection = { password: 'sesame', 'ttl-security': true };
    return { name, interface: name, neighbor: end(subnet, 2), asn: 64500, passive, ...protection };
  });
  const agent = router(1, { 'external-peers': peers });
  const outside = new Namespace();
  for (const { name, subnet } of cases) cable(agent.namespace, outside, name, subnet);
  const lines = cases.flatMap(({ subnet, theirs, passive }) =>
    [
      'remote-as 65001',
      'timers connect 1',
      'ttl-security hops 1',
      theirs && `password ${theirs}`,
      !passive && 'passive',
    ]
      .filter(Boolean)
      .map((line) => ` neighbor ${end(subnet, 1)} ${line}`),
  );
  await startFrr(outside, ['router bgp 64500', ' bgp router-id 203.0.113.1', ...lines, ''].join('\n'));
  await agent.start();

  await eventually(() => {
    expect(counter(agent.namespace, 'TCPMD5Failure')).toBeGreaterThan(0);
    expect(counter(agent.namespace, 'TCPMD5NotFound')).toBeGreaterThan(0);
  });
  const sessions = await agent.established(4);
  expect(sessions.map((session) => session.interface).sort()).toEqual(['in4', 'in6', 'out4', 'out6']);
  const views = await Promise.all(TOPICS.map((topic) => agent.view(topic)));
  expect(JSON.stringify(views) + agent.output).not.toContain('sesame');
});

test('unnumbered links each have their own key, and a reload ends only the session whose file changed', async () => {
  const links = (first: object, passive: boolean) => [
    { interface: 'eth1', 'ttl-security': true, passive, ...first },
    { interface: 'eth2', password: 'second', passive },
    { interface: 'eth3', passive },
  ];
  const a = router(1, { links: links({ 'password-file': 'key' }, true) });
  const b = router(2, { links: links({ password: 'first' }, false) });
  const setKey = (key: string) => writeFileSync(join(a.directory, 'key'), `${key}\n`);
  setKey('first');
  for (const name of ['eth1', 'eth2', 'eth3']) cable(a.namespace, b.namespace, name);
  await startAll(a, b);
  await a.established(3);
  const others = () =>
    a.namespace
      .run('ss', '-Htn')
      .match(/%eth[23]:179 +\S+/g)
      .sort();
  const before = others();

  setKey('second');
  await a.reload();
  await eventually(() => expect(counter(a.namespace, 'TCPMD5Failure')).toBeGreaterThan(0));
  expect((await a.established(2)).map((session) => session.interface)).toEqual(['eth2', 'eth3']);
  setKey('first');
  await a.reload();
  await a.established(3);
  expect(others()).toEqual(before);
});

test('a connection from too far, or one that goes round its key, is told nothing', async () => {
  const agent = router(1, {
    links: [{ interface: 'eth2', neighbor: 'fe80::2', password: 'sesame', passive: true }],
    sessions: [{ neighbor: '10.0.0.2', asn: 65002, 'ttl-security': 2, passive: true }],
  });
  const far = new Namespace();
  cable(agent.namespace, far, 'eth1', '10.0.0.@/24');
  cable(agent.namespace, far, 'eth2', 'fe80::@/64', '2001:db8:2::@/64');
  await linkLocal(far, 'eth2');
  await agent.start();
  const expectRefused = async (peer: ScriptedPeer, reason: string) => {
    await eventually(() => expect(agent.output).toContain(reason));
    await eventually(() => expect(peer.closed).toBe(true));
    expect(peer.received).toEqual([]);
  };
  far.sysctl('net.ipv4.ip_default_ttl=253');
  await expectRefused(await ScriptedPeer.connect(far, '10.0.0.1'), 'its TTL is 253');
  await expectRefused(await ScriptedPeer.connect(far, '2001:db8:2::1', 'fe80::2%eth2'), 'not signed');

  far.sysctl('net.ipv4.ip_default_ttl=254');
  const peer = await (await ScriptedPeer.connect(far, '10.0.0.1')).open({ asn: 65002, id: '192.0.2.2' });
  await agent.established(1);
  far.sysctl('net.ipv4.ip_default_ttl=253');
  peer.send(Buffer.alloc(19));
  await eventually(() => expect(counter(agent.namespace, 'TCPMinTTLDrop')).toBeGreaterThan(0));
});
