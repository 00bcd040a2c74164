import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { reload } from '../../../src/management/api/client.js';
import { MAX_CONNECTIONS } from '../../../src/management/metrics/listener.js';
import { Monitoring } from '../../../src/management/metrics/monitoring.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { RecordingLog } from '../../support/recording-log.js';
import { cable, ping, router, startAll } from '../agent/routers.js';

const get = (path: string, options = {}) => fetch(`http://127.0.0.1:9180${path}`, options);
const text = async () => (await get('/metrics')).text();
const namesIn = (page: string, pattern: RegExp) => [...new Set(page.match(pattern))].sort();

async function metrics(): Promise<Record<string, number>> {
  const samples = [...(await text()).matchAll(/^([^#].*) (\S+)$/gm)];
  return Object.fromEntries(samples.map(([, series, value]) => [series, Number(value)]));
}

const expectMetrics = (values: object) =>
  eventually(async () => expect(await metrics()).toMatchObject(values));

function expectHealth(status: number, ...checks: string[]) {
  return eventually(async () => {
    const response = await get('/health');
    expect([response.status, (await response.json()).reasons.map(({ check }) => check)]).toEqual([
      status,
      checks,
    ]);
  });
}

async function occupy(port: number, host = '127.0.0.1') {
  const server = createServer().listen(port, host);
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return server;
}

test('metrics and health follow the kernel, the traffic and the configuration', async () => {
  const links = [{ interface: 'eth1', bfd: { interval: '100ms', multiplier: 50 } }];
  const policies = [
    { name: 'storage', steer: ['2001:db8:900::/64'], to: 'r2', paths: [{ segments: ['r2'] }] },
  ];
  const peers = [{ name: 'transit', asn: 64999, interface: 'eth9', neighbor: '2001:db8:9::2' }];
  const monitoring = { listen: 9180 };
  const a = router(1, { links, policies, monitoring, 'external-peers': peers });
  const b = router(2, { links });
  const config = JSON.parse(readFileSync(a.configFile, 'utf8'));
  const change = (settings: object) => {
    a.configure({ ...config, ...settings });
    return reload(a.socket);
  };
  const listening = (agent) => agent.namespace.run('ss', '-Hltn').match(/\S+:918\d/g) ?? [];
  const inKernel = () => {
    const routes = ['-4', '-6'].flatMap((family) => a.namespace.ipJson(`${family} route show proto 80`));
    const nextHops = a.namespace.ipJson('nexthop show protocol 80');
    return {
      sr6_fib_routes: routes.length,
      sr6_fib_groups: nextHops.filter(({ group }) => group).length,
      sr6_fib_next_hops: nextHops.filter(({ group }) => !group).length,
    };
  };
  const expectKernel = () => eventually(async () => expect(await metrics()).toMatchObject(inKernel()));
  cable(a.namespace, b.namespace, 'eth1');
  b.namespace.ip('address add 2001:db8:900::1/128 dev lo');
  a.namespace.enter();
  await startAll(a, b);
  await ping(a, '2001:db8:ff::1', '2001:db8:900::1');
  expect([listening(a), listening(b)]).toEqual([['127.0.0.1:9180'], []]);

  await expectMetrics({
    'sr6_bgp_session_state{role="link",peer="eth1",state="established"}': 1,
    'sr6_bgp_session_state{role="external",peer="transit",state="established"}': 0,
    'sr6_bfd_session_up{interface="eth1"}': 1,
    'sr6_lsdb_entries{family="bgp-ls-spf",kind="prefix"}': 6,
    'sr6_topology_nodes{state="reachable"}': 2,
    'sr6_policy_state{policy="storage",state="active"}': 1,
  });
  await expectKernel();
  await expectHealth(200, 'sessions');
  const page = await text();
  const lint = spawnSync('promtool', ['check', 'metrics'], { input: page, encoding: 'utf8' });
  expect([lint.status, lint.stderr]).toEqual([0, '']);
  const manual = readFileSync(new URL('../../../docs/monitoring.md', import.meta.url), 'utf8');
  expect(namesIn(manual, /\b(sr6|process|nodejs)_\w+/g)).toEqual(namesIn(page, /(?<=^# TYPE )\w+/gm));

  const { sid } = (await a.view('sids')).find(({ behavior }) => behavior === 'End');
  const steered = 'sr6_policy_packets_total{policy="storage"}';
  const before = await metrics();
  a.namespace.run('ping', '-c7', '-i0.01', '-w30', '-I', '2001:db8:ff::1', '2001:db8:900::1');
  await eventually(async () => {
    const [{ packets }] = await a.view('policies');
    expect([packets >= before[steered] + 7, (await metrics())[steered]]).toEqual([true, packets]);
  });
  b.namespace.run('ping', '-c3', '-i0.01', '-W10', '-I', '2001:db8:ff::2', sid);
  await expectMetrics({ [`sr6_sid_packets_total{sid="${sid}",behavior="End",algorithm="0"}`]: 3 });

  b.namespace.ip('link set eth1 down');
  await expectHealth(503, 'isolated', 'links', 'sessions', 'policies');
  await expectMetrics({ 'sr6_bgp_session_flaps_total{role="link",peer="eth1"}': 1 });
  await expectKernel();

  await occupy(9181);
  await expect(change({ monitoring: { listen: 9181 }, policies: [] })).rejects.toThrow(
    'monitoring.listen: cannot listen on 127.0.0.1:9181: the port is in use',
  );
  await expectMetrics({
    sr6_config_last_reload_successful: 0,
    'sr6_policy_valid_paths{policy="storage"}': 0,
  });
  await change({ monitoring: undefined });
  expect(listening(a)).toEqual(['127.0.0.1:9181']);
  await change({ links: [], policies: [], 'external-peers': [] });
  await eventually(async () => expect(await text()).not.toMatch(/eth1|storage|transit/));
  await expectHealth(200);
  expect(await a.stop()).toBe(0);

  a.configure({ ...config, monitoring: { listen: 9181 } });
  a.output = '';
  expect(await a.launch()).toBe(1);
  expect(a.output).toBe('sr6: monitoring.listen: cannot listen on 127.0.0.1:9181: the port is in use\n');
});

async function listener(address = '127.0.0.1') {
  new Namespace().enter();
  const log = new RecordingLog();
  const monitoring = new Monitoring({ now: () => 0 }, log);
  onTestFinished(() => monitoring.close());
  await monitoring.moveTo({ address, port: 9180 });
  return { monitoring, log };
}

test('only two pages are served, and neither is well before the agent runs or when it throws', async () => {
  const { monitoring, log } = await listener();
  const statuses = async (...requests) => (await Promise.all(requests)).map(({ status }) => status);
  const post = { method: 'POST' };
  expect(
    await statuses(get('/'), get('/v1/neighbors'), get('/v1/stop', post), get('/metrics', post)),
  ).toEqual([404, 404, 404, 405]);
  expect(await statuses(get('/metrics?a=b'), get('/health', { method: 'HEAD' }))).toEqual([503, 503]);
  await expectHealth(503, 'starting');
  monitoring.subject = { readings: () => Promise.reject(new Error('why')) };
  expect(await statuses(get('/metrics'))).toEqual([500]);
  expect(log.lines.at(-1)).toMatchObject({ level: 'error', fields: { err: { message: 'why' } } });
});

test('the listener moves to a wildcard on its own port, and stays where it is if it cannot move', async () => {
  const { monitoring } = await listener();
  const other = await occupy(9180, '127.0.0.2');
  await expect(monitoring.moveTo({ address: '::', port: 9180 })).rejects.toThrow(
    '[::]:9180: the port is in use',
  );
  await expect(monitoring.moveTo({ address: '192.0.2.1', port: 9181 })).rejects.toThrow('no such address');
  await expectHealth(503, 'starting');
  other.close();
  await monitoring.moveTo({ address: '::', port: 9180 });
  expect((await fetch('http://[::1]:9180/health')).status).toBe(503);
  await monitoring.moveTo({ address: '::1', port: 9181 });
  await expect(get('/health')).rejects.toMatchObject({ cause: { code: 'ECONNREFUSED' } });
});

test('clients that never finish their requests are few, and lock nobody out', async () => {
  await listener();
  const idle = Array.from({ length: 2 * MAX_CONNECTIONS }, () => connect(9180, '127.0.0.1'));
  for (const socket of idle)
    socket
      .on('error', () => undefined)
      .resume()
      .write('GET /metrics HT');
  // Not merely at most so many: in the end, each one's deadline closes it.
  await eventually(() => expect(idle.filter(({ closed }) => !closed)).toHaveLength(MAX_CONNECTIONS));
  expect((await get('/health')).status).toBe(503);
});
