import { expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../../src/agent/system-clock.js';
import { TcpTransport } from '../../../src/agent/transport/tcp-transport.js';
import { Reloadable } from '../../../src/base/settings.js';
import type { Connection } from '../../../src/control/bgp/session/transport.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { RecordingLog } from '../../support/recording-log.js';

function host(namespace: Namespace, links = []) {
  namespace.enter();
  const settings = new Reloadable({ links, externalPeers: [], protections: [] });
  const transport = new TcpTransport({ settings, clock: systemClock, log: new RecordingLog() });
  onTestFinished(() => transport.close());
  const accepted: Connection[] = [];
  transport.accept((connection) => accepted.push(connection));
  const connect = (target) => {
    namespace.enter();
    return new Promise<Connection>((resolve, reject) =>
      transport.connect(target, (result) => (result instanceof Error ? reject(result) : resolve(result))),
    );
  };
  return { namespace, transport, connect, next: () => eventually(() => accepted.shift() ?? expect.fail()) };
}

function pair(links = []) {
  const [a, b] = [new Namespace(), new Namespace()];
  a.connect('to_b', b, 'to_a');
  for (const prefix of ['2001:db8::@/64', '10.0.0.@/24', 'fe80::@/64']) {
    a.ip(`address add ${prefix.replace('@', '1')} dev to_b`);
    b.ip(`address add ${prefix.replace('@', '2')} dev to_a`);
  }
  return [host(a), host(b, links)];
}

function record(connection: Connection) {
  const seen = { bytes: 0, drains: 0, closed: [] as string[] };
  connection.listen({
    data: (bytes) => (seen.bytes += bytes.length),
    drained: () => seen.drains++,
    closed: (reason) => seen.closed.push(reason),
  });
  onTestFinished(() => connection.close());
  return seen;
}

test.each([
  ['2001:db8::1', '2001:db8::2', undefined],
  ['10.0.0.1', '10.0.0.2', undefined],
  ['fe80::1', 'fe80::2', 'to_a'],
])(
  'a connection from %s has canonical addresses, and is marked and bound to its link',
  async (from, to, zone) => {
    const [a, b] = pair([{ interface: 'to_a', neighbor: from, session: { kind: 'link' } }]);
    const outbound = a.connect({ address: to, localAddress: from, interface: 'to_b' });
    // A zone is named in the namespace that the process is in.
    b.namespace.enter();
    record(await outbound);
    const inbound = await b.next();
    record(inbound);
    expect([inbound.remoteAddress, inbound.localAddress, inbound.interface]).toEqual([from, to, zone]);
    const marked = from.includes(':') ? 'tclass:0xc0' : 'tos:0xc0';
    expect(a.namespace.run('ss', '-Htn', '--tos')).toMatch(new RegExp(`%to_b.*${marked}`));
    expect(b.namespace.run('ss', '-Htn', '--tos')).toMatch(new RegExp(`%to_a.*${marked}`));
  },
);

test('a full buffer is reported and drains, and all that was written arrives before the close', async () => {
  const [a, b] = pair();
  const outbound = await a.connect({ address: '10.0.0.2' });
  const sender = record(outbound);
  expect(outbound.write(Buffer.alloc(16 << 20))).toBe(false);
  const receiver = record(await b.next());
  await eventually(() => expect(sender.drains).toBe(1));
  outbound.write(Buffer.alloc(21));
  outbound.close();
  await eventually(() => expect(receiver.closed).toEqual(['closed by the neighbor']));
  expect([receiver.bytes, sender.closed]).toEqual([(16 << 20) + 21, []]);
});

test('a failed attempt names its cause', async () => {
  const [a, b] = pair();
  b.transport.close();
  await expect(a.connect({ address: '10.0.0.2' })).rejects.toThrow('connection refused');
  await expect(a.connect({ address: '2001:db8:9::1' })).rejects.toThrow('network is unreachable');
  await expect(a.connect({ address: 'fe80::2', interface: 'gone' })).rejects.toThrow('no such device');
  await expect(a.connect({ address: '10.0.0.2', localAddress: '10.9.9.9' })).rejects.toThrow('not available');
});
