import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { SR6, temporaryDirectory, type Agent } from '../../support/agent.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { cable, ping, router, startAll } from './routers.js';

const LINKS = { links: [{ interface: 'eth1' }, { interface: 'eth2' }] };
const STEERED = '2001:db8:900::1';
const POLICY = { name: 'to-r2', steer: [`${STEERED}/128`], to: 'r2', paths: [{ segments: ['r2'] }] };
const FAR = ['2001:db8:ff::2', '192.0.2.2', STEERED];

async function pair(kernel: object = {}) {
  const [a, b] = [router(1, { ...LINKS, policies: [POLICY], untrusted: ['edge'], kernel }), router(2, LINKS)];
  for (const name of ['eth1', 'eth2']) cable(a.namespace, b.namespace, name);
  b.namespace.ip(`address add ${STEERED}/128 dev lo`);
  await startAll(a, b);
  await Promise.all([a.established(2), b.established(2)]);
  await eventually(() => expect(a.namespace.ip('route show 192.0.2.2')).toMatch(/eth1[^]*eth2/));
  await eventually(async () => expect(await a.view('policies')).toMatchObject([{ state: 'active' }]));
  for (const to of FAR) await ping(a, to.includes(':') ? '2001:db8:ff::1' : '192.0.2.1', to);
  return Object.assign(a, { peer: b.namespace });
}

/** Pings until the returned function is called. That gives the errors, and the numbers that were not answered. */
function traffic(namespace: Namespace) {
  const flows = FAR.map((to) => {
    const flow = { child: namespace.spawn('ping', '-i0.005', '-w110', to), text: '', errors: '' };
    flow.child.stdout!.on('data', (data) => (flow.text += data));
    flow.child.stderr!.on('data', (data) => (flow.errors += data));
    return flow;
  });
  return async () => {
    const losses: unknown[] = [];
    for (const flow of flows) {
      const seen = flow.text.length;
      await eventually(() => expect(flow.text.length).toBeGreaterThan(seen));
      flow.child.kill('SIGINT');
      await once(flow.child, 'close');
      const answered = new Set(
        [...flow.text.matchAll(/bytes from .* icmp_seq=(\d+)/g)].map(([, n]) => Number(n)),
      );
      const all = Array.from({ length: Math.max(...answered) }, (_, index) => index + 1);
      losses.push(...all.filter((n) => !answered.has(n)), ...(flow.errors ? [flow.errors] : []));
    }
    return losses;
  };
}

/** What `ip` lists of any routing daemon, a line each. */
function entries(namespace: Namespace) {
  return ['-4 route', '-6 route', 'nexthop', '-6 rule']
    .flatMap((words) => namespace.ip(`-o ${words}`).split('\n'))
    .filter((line) => /proto \d/.test(line));
}

function setKernel(agent: Agent, kernel: object) {
  agent.configure({ ...JSON.parse(readFileSync(agent.configFile, 'utf8')), kernel });
}

test('protocol, metric and next-hop objects change by reload and across a kill without loss', async () => {
  const a = await pair();
  const countRoutes = () => entries(a.namespace).filter((line) => line.includes('metric')).length;
  await eventually(async () =>
    expect((await a.view('sids')).filter(({ state }) => state === 'installed')).toHaveLength(3),
  );
  const routes = countRoutes();
  const finish = traffic(a.namespace);
  const moves = [
    ['reload', 81, 2080, true],
    ['reload', 81, 3000, false],
    ['reload', 82, 100, true],
    ['kill', 83, 100, false],
    ['kill', 83, 4000, true],
    ['reload, then kill', 84, 50, false],
  ] as const;
  for (const [how, protocol, metric, objects] of moves) {
    setKernel(a, { protocol, metric, 'next-hop-objects': objects });
    if (how !== 'kill') await a.reload();
    if (how !== 'reload') await a.stop('SIGKILL').then(() => a.start());
    await eventually(() => {
      const lines = entries(a.namespace);
      expect(lines.filter((line) => !line.includes(`proto ${protocol}`))).toEqual([]);
      expect(lines.filter((line) => line.includes(`metric ${metric} `))).toHaveLength(routes);
      expect([countRoutes(), lines.some((line) => line.startsWith('id '))]).toEqual([routes, objects]);
    });
  }
  expect(await finish()).toEqual([]);
  expect(await a.show('dataplane')).toMatch(
    /Route protocol: +84\nRoute metric: +50\nNext-hop objects: +no\nPreferred source: +2001:db8:ff::1, 192.0.2.1\n/,
  );
  await eventually(() =>
    expect(a.namespace.run(...SR6, 'explain', '192.0.2.2', '--socket', a.socket)).toMatch(
      /agrees: it has sr6's route.*\n +Source: +192.0.2.1 /,
    ),
  );

  await a.stop('SIGKILL');
  const leftovers = () =>
    JSON.parse(
      a.namespace.run(
        'sh',
        '-c',
        `${SR6.join(' ')} doctor --json --state-dir ${a.stateDir} --socket ${a.socket}; true`,
      ),
    ).findings.find(({ check }) => check === 'leftovers').level;
  a.namespace.ip('route add blackhole 10.244.1.0/26 proto 80');
  expect(leftovers()).toBe('warning');
  a.namespace.run(...SR6, 'flush', '--state-dir', a.stateDir);
  expect(entries(a.namespace)).toEqual([expect.stringContaining('10.244.1.0/26')]);
  expect(leftovers()).toBe('ok');
});

/** Debian's systemd-networkd, which manages the links and the interfaces named `late*`. Returns what makes it configure one. */
async function startNetworkd(namespace: Namespace, ...settings: string[]) {
  const run = temporaryDirectory();
  for (const name of ['network', 'networkd.conf.d'])
    mkdirSync(join(run, 'systemd', name), { recursive: true });
  writeFileSync(join(run, 'systemd/networkd.conf.d/sr6.conf'), ['[Network]', ...settings, ''].join('\n'));
  writeFileSync(
    join(run, 'systemd/network/10-late.network'),
    '[Match]\nName=late*\n[Network]\nAddress=192.168.7.1/24\n',
  );
  writeFileSync(
    join(run, 'systemd/network/20-links.network'),
    '[Match]\nName=eth*\n[Network]\nLinkLocalAddressing=ipv6\n',
  );
  // `ip netns exec` gives it mounts of its own. With /sys read-only, it does not wait for udev.
  const script = `chmod -R a+rX ${run} && mount --bind ${run} /run && mount -t tmpfs none /etc/systemd &&
    mount -o remount,bind,ro /sys && SYSTEMD_LOG_TARGET=console exec /lib/systemd/systemd-networkd`;
  let output = '';
  const networkd = namespace.spawn('sh', '-c', script);
  networkd.stderr!.on('data', (data) => (output += data));
  // It writes into the directory, so it has to end before that is removed.
  const ended = once(networkd, 'close');
  onTestFinished(async () => {
    networkd.kill('SIGKILL');
    await ended;
  });
  for (const name of ['eth1', 'eth2'])
    await eventually(() => expect(output).toMatch(new RegExp(`${name}: Configuring with .*20-links`)));
  return async (name: string) => {
    namespace.batch([`link add ${name} type veth peer name peer-${name}`, `link set peer-${name} up`]);
    await eventually(() => expect(namespace.ip(`address show ${name}`)).toContain('192.168.7.1'));
  };
}

test('systemd-networkd takes no plain route, also while the agent is away', async () => {
  const a = await pair({ 'next-hop-objects': false });
  const configure = await startNetworkd(a.namespace);
  const before = entries(a.namespace).sort();
  const finish = traffic(a.namespace);
  await configure('late1');
  // By default it takes our rules, which only a running agent can put back.
  await eventually(() => expect(entries(a.namespace).sort()).toEqual(expect.arrayContaining(before)));
  await a.stop('SIGKILL');
  await configure('late2');
  const routes = before.filter((line) => line.includes('metric'));
  expect(routes).toContainEqual(expect.stringContaining('fc00:0:1::/48'));
  expect(entries(a.namespace)).toEqual(expect.arrayContaining(routes));
  expect(await finish()).toEqual([]);
});

test('with plain routes the locator discards, and a link without carrier is left out while the agent is away', async () => {
  const a = await pair({ 'next-hop-objects': false, 'multipath-hash': 'ports' });
  const unused = 'fc00:0:1:7777::';
  expect(a.namespace.run('sh', '-c', `! ping -c1 -W5 ${unused} 2>&1`)).toMatch(/unreachable/i);
  await eventually(() =>
    expect(a.namespace.run('sh', '-c', `${SR6.join(' ')} explain ${unused} --socket ${a.socket}`)).toMatch(
      /r1 drops[^]*a reject route[^]*Kernel: +agrees/,
    ),
  );

  await a.stop('SIGKILL');
  a.peer.ip('link set eth1 down');
  await eventually(() => expect(a.namespace.ip('route show 192.0.2.2')).toContain('dead linkdown'));
  for (const to of FAR.slice(0, 2))
    for (let port = 1; port <= 16; port++)
      expect(a.namespace.ip(`route get ${to} ipproto udp sport ${port} dport 9`)).toContain('dev eth2');
  a.namespace.run(...SR6, 'flush', '--state-dir', a.stateDir);
  expect(a.namespace.run('sysctl', '-ar', 'ignore_routes_with_linkdown')).not.toContain('= 1');
});

test.each([false, true])(
  'told to leave routes and rules alone, it takes only groups (objects: %s)',
  async (objects) => {
    const a = await pair({ 'next-hop-objects': objects });
    const configure = await startNetworkd(
      a.namespace,
      'ManageForeignRoutes=no',
      'ManageForeignRoutingPolicyRules=no',
    );
    await a.stop('SIGKILL');
    const before = entries(a.namespace);
    await configure('late1');
    const kept = before.filter((line) => !/nhid| group /.test(line));
    expect(kept.length < before.length).toBe(objects);
    expect(entries(a.namespace)).toEqual(kept);
  },
);

test('the source leaves a prefix that is withdrawn with its interface, and is never found by a default route', async () => {
  const prefixes = [...[1, 2].map((n) => ({ prefix: `10.${n}.0.0/24`, interface: `lan${n}` })), '0.0.0.0/0'];
  const a = router(1, { prefixes });
  a.namespace.ip('address flush dev lo scope global');
  for (const n of [1, 2]) cable(a.namespace, new Namespace(), `lan${n}`, `10.${n}.0.@/24`);
  cable(a.namespace, new Namespace(), 'mgmt', '10.0.0.@/24');
  await a.start();
  for (const [source, link] of [
    ['10.1.0.1', 'lan1'],
    ['10.2.0.1', 'lan2'],
    [undefined, 'mgmt'],
  ]) {
    await eventually(async () => expect((await a.view('dataplane')).sources.ipv4).toBe(source));
    a.namespace.ip(`link set ${link} down`);
  }
});
