import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../../../src/config/parse.js';
import { draftConfig, formatDraft } from '../../../../src/tools/doctor/init/draft.js';
import { eventually, Namespace } from '../../../support/namespace.js';
import { faultsOf, linesOf, Patient, sr6 } from './patient.js';

/** Two uplinks, a management port, and a bridge with a container. */
async function server() {
  const patient = new Patient(['eth1', 'eth2', 'mgmt', 'c1']);
  await patient.ready();
  patient.host.batch([
    ...[
      'link add guests up type bridge',
      'link set c1 master guests',
      'address add 172.17.0.1/16 dev guests',
    ],
    ...['address add 192.168.10.21/24 dev mgmt', 'address add 2001:db8:99::21/64 dev mgmt'],
    ...['address add 2001:db8:ff::1/128 dev lo'],
    // A bridge without ports stands in for a dummy device, which not every kernel has.
    ...['link add service up type bridge', 'address add 10.0.0.1/32 dev service'],
  ]);
  return patient;
}

async function init({ host, file }: Patient) {
  host.enter();
  writeFileSync(file, formatDraft(await draftConfig({})));
  return loadConfig(file);
}

async function faultsIn(patient: Patient, check: string) {
  return faultsOf(await patient.examine()).filter((finding) => finding.check === check);
}

test.each([
  ['a default route', ['route add default via 192.168.10.1']],
  ['no default route', []],
  [
    'uplinks that advertise one too',
    ['mgmt', 'eth1', 'eth2'].map(
      (name, n) => `route add ::/0 via fe80::1 dev ${name} proto ra metric ${n + 1}`,
    ),
  ],
])('init configures a server with %s, and doctor finds no fault', async (_, routes) => {
  const patient = await server();
  patient.host.batch(routes);
  const { links, prefixes, kernel } = await init(patient);
  expect(links.map((link) => link.interface)).toEqual(['eth1', 'eth2']);
  expect(prefixes.map(({ prefix }) => prefix)).toEqual(['2001:db8:ff::1/128', '10.0.0.1/32']);
  expect(kernel).toEqual({ protocol: 80, metric: 2080, nextHopObjects: true, multipathHash: 'ports' });
  expect(faultsOf(await patient.examine())).toEqual([]);
});

test("another protocol is chosen beside Calico's routes or devices, but not beside sr6's own", async () => {
  const patient = await server();
  const { host } = patient;
  host.batch([
    'route add ::/0 via fe80::1 dev eth1 proto 80 metric 2080',
    'nexthop add id 1342177281 via fe80::1 dev eth2 proto 80',
    'route add ::/0 nhid 1342177281 proto 80 metric 500',
  ]);
  expect(await init(patient)).toMatchObject({ kernel: { protocol: 80 }, links: { length: 2 } });
  expect(await faultsIn(patient, 'routes')).toEqual([]);

  host.batch([
    'route add blackhole 10.244.1.0/26 proto 80',
    'route add blackhole 10.9.0.0/16 proto 81 metric 7',
  ]);
  const shared = await faultsIn(patient, 'routes');
  expect(linesOf(shared)).toEqual([expect.stringMatching(/^warning: .*protocol 80, such as 10.244.1.0\/26/)]);
  patient.mend(shared);
  expect(loadConfig(patient.file).kernel.protocol).toBe(82);
  expect(await faultsIn(patient, 'routes')).toEqual([]);

  patient.configure({ kernel: { protocol: 81, metric: 7 } });
  expect(linesOf(await faultsIn(patient, 'routes'))).toEqual([
    expect.stringMatching(/^problem: .*10.9.0.0\/16, have protocol 81 and metric 7/),
  ]);

  host.batch(['route flush proto 80', 'route flush proto 81', 'link add vxlan.calico type bridge']);
  expect((await init(patient)).kernel.protocol).toBe(81);
});

test('doctor names a missing preferred source, and a family that would speak from management', async () => {
  const patient = await server();
  const router = { asn: 65001, id: '192.0.2.1', 'preferred-source': '2001:db8:ff::9' };
  patient.configure({ router, links: [{ interface: 'eth1' }], prefixes: ['10.7.0.0/16'] });
  const faults = await faultsIn(patient, 'sources');
  expect(linesOf(faults)).toEqual([
    expect.stringContaining('preferred-source names 2001:db8:ff::9'),
    expect.stringMatching(/none of its IPv4 addresses.*192.168.10.21 of mgmt/),
  ]);
  patient.mend(faults);
  patient.host.ip('address add 10.7.0.1/32 dev lo');
  expect(await faultsIn(patient, 'sources')).toEqual([]);
});

test('doctor names patterns that match nothing, qdiscs and offloads in the way, and lost defaults', async () => {
  const patient = await server();
  const { host, far } = patient;
  host.ip('link set eth1 mtu 1600');
  far.ip('link set eth1 mtu 1600');
  patient.configure({
    links: [{ interface: 'eth1', neighbor: '10.1.0.2' }, { interface: 'eth2' }],
    prefixes: ['2001:db8:ff::1/128', '10.0.0.1/32'],
    kernel: { 'multipath-hash': 'ports' },
    untrusted: ['mg*', 'eth*'],
    ebpf: { interfaces: { eth1: 'xdp' } },
  });
  host.ip('route add ::/0 via fe80::1 dev mgmt proto ra');
  host.run('tc', 'qdisc', 'add', 'dev', 'eth1', 'ingress');
  host.run('tc', 'qdisc', 'add', 'dev', 'eth2', 'ingress_block', '7', 'clsact');
  const faults = faultsOf(await patient.examine());
  expect(linesOf(faults)).toEqual(
    [
      'the pattern eth* matches no interface',
      'the agent removes the advertised default route on mgmt',
      'eth1 cannot have the egress program',
      'eth1 is a veth on native XDP with GRO off',
      'eth2 cannot have the fast path on tc',
    ].map((start) => expect.stringContaining(`warning: ${start}`)),
  );
  const qdiscs = host.run('tc', 'qdisc');
  patient.mend(faults);
  far.run('ethtool', '-K', 'eth1', 'gro', 'on');
  expect(host.run('tc', 'qdisc')).toBe(qdiscs);
  expect(linesOf(await faultsIn(patient, 'hooks')).join()).not.toContain('veth');
});

test('a firewall is fine with eBPF, and a warning with seg6 routes, which go round it', async () => {
  const patient = await server();
  await init(patient);
  const messages = async () =>
    (await patient.examine()).findings
      .filter(({ check }) => check === 'firewall')
      .map(({ message }) => message);
  expect(await messages()).toEqual(['netfilter has no rules']);
  patient.host.run('nft', 'table ip6 f { chain c { type filter hook forward priority 0; policy drop; }; }');
  expect(await messages()).toEqual([
    'netfilter has IPv6 hooks, and SRv6 traffic gets their verdict',
    expect.stringContaining('TCP port 179'),
  ]);
  writeFileSync(patient.file, 'dataplane: kernel\n', { flag: 'a' });
  const faults = await faultsIn(patient, 'firewall');
  expect(linesOf(faults)).toEqual([expect.stringContaining('skip its prerouting hook')]);
  patient.mend(faults);
  expect(await faultsIn(patient, 'firewall')).toEqual([]);
});

describe('beside systemd-networkd', () => {
  /** With its own /run and /etc/systemd, so that it touches nothing of this machine's. */
  async function startNetworkd(namespace: Namespace, directory: string) {
    const script = `mount -t tmpfs tmpfs /run; mount --bind "$1" /etc/systemd; mount -o remount,bind,ro /sys
      install -d -o systemd-network /run/systemd/netif; exec /lib/systemd/systemd-networkd`;
    const { pid } = namespace.spawn('unshare', '--mount', 'sh', '-ec', script, 'sh', directory);
    await eventually(() =>
      expect(readFileSync(`/proc/${pid}/root/run/systemd/netif/state`, 'utf8')).toContain('STATE'),
    );
  }

  function configDirectory({ directory }: Patient) {
    const etc = join(directory, 'systemd');
    for (const name of ['network', 'networkd.conf.d']) mkdirSync(join(etc, name), { recursive: true });
    writeFileSync(join(etc, 'network/eth1.network'), '[Match]\nName=eth1\n');
    return etc;
  }

  test('init does without next-hop objects, and doctor names what it would remove', async () => {
    const patient = await server();
    const etc = configDirectory(patient);
    await startNetworkd(new Namespace(), etc);
    expect((await init(patient)).kernel.nextHopObjects, 'in another namespace').toBe(true);
    expect(await faultsIn(patient, 'networkd')).toEqual([]);

    await startNetworkd(patient.host, etc);
    writeFileSync(patient.file, `untrusted: [mgmt]\n`, { flag: 'a' });
    const faults = await eventually(async () => {
      const found = await faultsIn(patient, 'networkd');
      expect(linesOf(found)).toEqual(
        ['next-hop groups', 'manages eth1', 'routing rules'].map((words) => expect.stringContaining(words)),
      );
      return found;
    });
    const { stdout } = sr6(patient.host, ['init'], ['setpriv', '--bounding-set=-all', '--inh-caps=-all']);
    expect(stdout, 'without privileges').toContain('next-hop-objects: false');

    // Only a fix that edits our own file is pasted: the others are for the machine's networkd.
    patient.mend(faults.filter(({ fix }) => fix[0].startsWith('sed')));
    writeFileSync(
      join(etc, 'networkd.conf'),
      '[Network]\nManageForeignRoutes=no\nManageForeignRoutingPolicyRules=yes\n',
    );
    writeFileSync(
      join(etc, 'networkd.conf.d/a.conf'),
      '[Network]\nManageForeignNextHops=no\nManageForeignRoutingPolicyRules = off\n',
    );
    expect(await faultsIn(patient, 'networkd')).toEqual([]);
  });
});
