import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { Bfd } from '../../../src/agent/bfd/bfd.js';
import { SR6 } from '../../support/agent.js';
import { startFrr } from '../../support/frr.js';
import { eventually, Namespace, openIn } from '../../support/namespace.js';
import { RecordingLog } from '../../support/recording-log.js';
import { cable, expectNextHops, linkLocal, router, startAll } from './routers.js';

const bfd = { interval: '100ms', multiplier: 20 };

function expectBfd(agent, ...sessions: object[]) {
  return eventually(async () => expect(await agent.view('bfd')).toMatchObject(sessions));
}

function dropOn(namespace: Namespace, name: string) {
  const chain = `chain in { type filter hook input priority 0; iifname "${name}" drop; }`;
  namespace.run('nft', `table inet loss { ${chain}; }`);
  return () => namespace.run('nft', 'delete table inet loss');
}

test("runs with FRR's bfdd over link-local, IPv6 and IPv4, and tells AdminDown from failure", async () => {
  const links = [
    { interface: 'eth0', neighbor: '' },
    { interface: 'eth1', neighbor: '2001:db8:1::2' },
    { interface: 'eth2', neighbor: '198.51.100.2' },
  ];
  const agent = router(1);
  const other = new Namespace();
  cable(agent.namespace, other, 'eth0');
  cable(agent.namespace, other, 'eth1', '2001:db8:1::@/64');
  cable(agent.namespace, other, 'eth2', '198.51.100.@/24');
  links[0].neighbor = await linkLocal(other, 'eth0');
  const peers = [await linkLocal(agent.namespace, 'eth0'), '2001:db8:1::1', '198.51.100.1'].map(
    (address, index) => `peer ${address} interface eth${index}`,
  );
  const configure = (timers: object) =>
    agent.configure({
      router: { asn: 65001, id: '192.0.2.1' },
      links: links.map((link) => ({ ...link, bfd: timers })),
    });
  configure(bfd);
  const settings = ['detect-multiplier 30', 'receive-interval 100', 'transmit-interval 100', 'exit'];
  const config = ['bfd', ...peers.flatMap((peer) => [peer, ...settings]), ''].join('\n');
  const [frr] = await Promise.all([startFrr(other, config, 'bfdd'), agent.start()]);
  const expectFrr = (peer: object) =>
    eventually(() => expect(frr.ask('show bfd peers json')).toMatchObject([peer, peer, peer]));

  const up = { state: 'up', detectionTime: 3000, failures: 0, discarded: 0 };
  await expectBfd(agent, up, up, up);
  await expectFrr({ status: 'up', 'remote-transmit-interval': 100, 'remote-detect-multiplier': 20 });
  expect(await agent.show('bfd')).toMatch(/eth2 +198\.51\.100\.2 +up +up +\S+ +100ms +3s +0 +0/);

  configure({ ...bfd, interval: '120ms' });
  agent.signal('SIGHUP');
  await expectFrr({ status: 'up', 'remote-transmit-interval': 120 });

  frr.configure('bfd', peers[2], 'shutdown');
  dropOn(other, 'eth1');
  await expectBfd(agent, { state: 'up', failures: 0 }, { failures: 1 }, { state: 'down', failures: 0 });
  expect(await agent.stop()).toBe(0);
  await eventually(() =>
    expect(frr.ask('show bfd peers json').find((peer) => peer.interface === 'eth0')).toMatchObject({
      status: 'down',
      'remote-diagnostic': 'administratively down',
    }),
  );
});

test('silent loss takes a link out in each peering model, until BFD is up again, and so does a crash', async () => {
  const [a, b] = [1, 2].map((n) => {
    const far = 3 - n;
    const neighbor = `2001:db8:1::${far}`;
    return router(n, {
      timers: { hold: '10min', 'connect-retry': '500ms' },
      sessions: [{ neighbor, asn: 65000 + far }],
      links: [
        { interface: 'eth0', bfd },
        { interface: 'eth1', bfd, session: neighbor },
        { interface: 'eth2', bfd, session: 'none', asn: 65000 + far, 'neighbor-id': `192.0.2.${far}` },
      ],
    });
  });
  const names = ['eth0', 'eth1', 'eth2'];
  for (const name of names)
    cable(a.namespace, b.namespace, name, ...(name === 'eth1' ? ['2001:db8:1::@/64'] : []));
  const hops = await Promise.all(names.map(async (name) => `${await linkLocal(b.namespace, name)}%${name}`));
  const expectHops = (...expected: string[]) => expectNextHops(a, '2001:db8:ff::2/128', ...expected);
  const up = { state: 'up', detectionTime: 2000 };
  const allUp = () => Promise.all([expectBfd(a, up, up, up), expectBfd(b, up, up, up), expectHops(...hops)]);
  await startAll(a, b);
  await allUp();
  expect((await a.view('neighbors')).map((row) => row.bfd)).toEqual([['up'], ['up']]);

  for (const name of names) {
    const mend = dropOn(a.namespace, name);
    await expectHops(...hops.filter((hop) => !hop.endsWith(name)));
    mend();
    await allUp();
  }

  await promisify(execFile)(SR6[0], [SR6[1], 'stop', '--keep-forwarding', '--socket', b.socket]);
  await b.stop();
  const down = { state: 'down', failures: 1 };
  await expectBfd(a, down, down, down);
  await expectHops(...hops);

  // Unlike a planned stop, a crash is a failure, which ends the graceful restart.
  await b.start();
  await allUp();
  await b.stop('SIGKILL');
  await expectHops();
  await eventually(async () =>
    expect(await a.view('lsdb')).not.toContainEqual(expect.objectContaining({ originator: '192.0.2.2' })),
  );
});

test('a session survives a blocked main thread', async () => {
  const agent = router(1, { links: [{ interface: 'eth0', neighbor: '2001:db8:1::2', bfd }] });
  const here = new Namespace();
  cable(agent.namespace, here, 'eth0', '2001:db8:1::@/64');
  await agent.start();
  const [{ ifindex: index }] = here.ipJson('link show eth0');
  const local = new Bfd(new RecordingLog(), () => undefined);
  onTestFinished(() => local.close());
  // A thread stays in the namespace that it was started in.
  openIn(here.name, () =>
    local.setTargets([
      { interface: 'eth0', index, neighbor: '2001:db8:1::1', interval: 100, multiplier: 20 },
    ]),
  );
  const up = { state: 'up', detectionTime: 2000, failures: 0 };
  await expectBfd(agent, up);

  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2 * up.detectionTime);
  expect(await agent.view('bfd')).toMatchObject([up]);
  expect(await local.view()).toMatchObject([up]);
});

/** Two ends of one cable, in threads of this process, once their session is up. */
async function threadsOnCable() {
  const [here, there] = [new Namespace(), new Namespace()];
  cable(here, there, 'eth0', '2001:db8:1::@/64');
  const end = (namespace: Namespace, neighbor: string) => {
    const [{ ifindex: index }] = namespace.ipJson('link show eth0');
    const [log, statuses] = [new RecordingLog(), []];
    const bfd = new Bfd(log, (_, status) => statuses.push(status));
    onTestFinished(() => bfd.close());
    const target = { interface: 'eth0', index, neighbor, interval: 100, multiplier: 30 };
    return { namespace, bfd, log, statuses, target };
  };
  const [local, remote] = [end(here, '2001:db8:1::2'), end(there, '2001:db8:1::1')];
  here.enter();
  local.bfd.setTargets([local.target]);
  openIn(there.name, () => remote.bfd.setTargets([remote.target]));
  await expectBfd(local.bfd, { state: 'up' });
  await expectBfd(remote.bfd, { state: 'up' });
  const replaceThread = async () => {
    local.bfd.setTargets([local.target, null]);
    await eventually(() => expect(local.bfd.fault).toMatch(/null/));
    local.bfd.setTargets([local.target]);
    await eventually(() => expect(local.bfd.fault).toBeUndefined());
  };
  return { local, remote, replaceThread };
}

test('a thread that throws says AdminDown, and is replaced', async () => {
  const { local, remote, replaceThread } = await threadsOnCable();
  await replaceThread();
  await expectBfd(local.bfd, { state: 'up' });
  await expectBfd(remote.bfd, { state: 'up', failures: 0 });
  expect([...local.statuses, ...remote.statuses].filter(({ failure }) => failure)).toEqual([]);
  expect(local.log.lines.filter(({ level }) => level !== 'info')).toMatchObject([
    {
      message: expect.stringContaining('BFD thread has failed'),
      fields: { err: { stack: expect.stringContaining('worker.js') } },
    },
  ]);
});

test.each(['comes up', 'says AdminDown'])(
  'a failure outlives its thread, until the neighbour %s',
  async (ending) => {
    const { local, remote, replaceThread } = await threadsOnCable();
    const [hearHere, hearThere] = [local, remote].map(({ namespace }) => dropOn(namespace, 'eth0'));
    const failed = { state: 'down', failure: expect.any(String) };
    await expectBfd(local.bfd, failed);
    const since = local.statuses.length;
    await replaceThread();
    expect(local.statuses.slice(since)).toEqual([failed]);
    expect(await local.bfd.view()).toMatchObject([failed]);

    hearHere();
    if (ending === 'comes up') hearThere();
    else {
      await expectBfd(local.bfd, { ...failed, state: 'init' });
      await remote.bfd.close();
    }
    const state = ending === 'comes up' ? 'up' : 'down';
    await eventually(() => expect(local.statuses.at(-1)).toEqual({ state, failure: undefined }));
  },
);
