import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import koffi from 'koffi';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BpfObject } from '../../../src/linux/bpf/object.js';
import { builtFile, nativeLibrary } from '../../../src/linux/native.js';
import { Agent } from '../../support/agent.js';
import { eventually } from '../../support/namespace.js';
import { faultsOf, linesOf, Patient, ROUTER, sr6 } from './patient.js';

// The verifier is most of an examination's cost, and the kernel stays the same.
vi.mock('../../../src/doctor/probes.js', async (importOriginal) => {
  const real = await importOriginal<typeof import('../../../src/doctor/probes.js')>();
  let probes;
  return { ...real, probeKernel: () => (probes ??= real.probeKernel()) };
});

const BPF_ATTACH = { xdp: 37, tcxIngress: 46 };

async function patientWith(...links: string[]) {
  const patient = new Patient(links);
  await eventually(() => expect(patient.isReady()).toBe(true));
  return patient;
}

function compileStrangers(directory: string): string {
  const object = join(directory, 'strangers.o');
  const input = `__attribute__((section("xdp"))) int their_xdp(void *context) { return 2; }
    __attribute__((section("tc"))) int their_tc(void *context) { return -1; }`;
  execFileSync('clang', ['-O2', '-target', 'bpf', '-x', 'c', '-c', '-o', object, '-'], { input });
  return object;
}

test('names each fault of the settings, the interfaces and the port, and its fix mends it', async () => {
  const patient = await patientWith('eth1', "it's.2", 'eth3', 'eth4', 'eth5', 'eth6', 'uplink', 'wan');
  const { host } = patient;
  patient.configure({
    links: ['eth1', "it's.2", 'eth3', 'eth4', 'eth5', 'eht6'].map((name) => ({ interface: name })),
    untrusted: ['wan'],
    policies: [{ name: 'long', steer: ['2001:db8:9::/64'], paths: [{ segments: ['a', 'b', 'c', 'd'] }] }],
  });
  host.sysctl(
    ...['net.ipv4.conf.all.forwarding=1', 'net.ipv6.conf.all.forwarding=1', 'net.ipv4.conf.all.rp_filter=1'],
    ...['net.ipv4.conf.eth1.forwarding=0', "net/ipv6/conf/it's.2/disable_ipv6=1"],
    ...['net.ipv6.conf.all.seg6_enabled=1', 'net.ipv6.conf.wan.seg6_enabled=1'],
    ...['net.ipv6.conf.eth4.addr_gen_mode=1', 'net.ipv6.conf.uplink.accept_ra=1'],
  );
  host.batch([
    ...['link set eth3 down', 'address flush dev eth4', 'address flush dev eth5'],
    ...['link set eth1 mtu 1300', 'link set eth5 mtu 1500'],
    'route add ::/0 via fe80::1 dev uplink proto ra',
  ]);
  const speaker = host.spawn(process.execPath, '-e', 'net.createServer().listen(179, () => console.log())');
  await once(speaker.stdout!, 'data');

  const before = patient.state();
  const faults = faultsOf(await patient.examine());
  expect(patient.state()).toBe(before);
  expect(linesOf(faults)).toEqual(
    [
      'warning: net.ipv4.conf.eth1.forwarding is 0',
      "problem: net.ipv6.conf.it's/2.disable_ipv6 is 1",
      'warning: net.ipv4.conf.all.rp_filter is 1',
      'warning: net.ipv6.conf.uplink.accept_ra is 1',
      'warning: net.ipv6.conf.wan.seg6_enabled is 1',
      'problem: there is no eht6; did you mean eth6?',
      'problem: eth3 is down',
      'problem: eth4 has no link-local address',
      'problem: eth5 has no link-local address',
      'problem: eth1 has MTU 1300, and IPv6 needs at least 1392',
      'warning: eth5 has MTU 1500, which leaves 1388 bytes inside 112',
      `problem: TCP port 179 is held by node (process ${speaker.pid})`,
    ].map((start) => expect.stringContaining(start)),
  );

  patient.mend(faults);
  await once(speaker, 'exit');
  await eventually(() => expect(patient.isReady()).toBe(true));
  expect(faultsOf(await patient.examine())).toEqual([]);
  expect(host.run('sysctl', '-n', 'net.ipv4.conf.wan.rp_filter'), 'others keep their filter').toBe('1\n');
});

test('names the programs that run before ours, and its fixes detach no others', async () => {
  const patient = await patientWith('eth1', 'eth2', 'eth3', 'pod');
  const { host } = patient;
  const links = ['eth1', 'eth2', 'eth3'].map((name) => ({ interface: name }));
  patient.configure({ links, ebpf: { interfaces: { eth2: 'xdp' } } });
  const path = compileStrangers(patient.directory);
  host.batch([`link set eth1 xdpgeneric obj ${path} sec xdp`, `link set pod xdpgeneric obj ${path} sec xdp`]);
  host.run('tc', 'qdisc', 'add', 'dev', 'eth1', 'clsact');
  for (const priority of ['1', '100'])
    host.run('tc', ...`filter add dev eth1 ingress pref ${priority} bpf da obj ${path} sec tc`.split(' '));

  // As Cilium attaches: by links, which iproute2 cannot remove.
  host.enter();
  host.ip('link set eth2 mtu 1600');
  const object = new BpfObject(path);
  const createLink = koffi.load('libbpf.so.1').func('int bpf_link_create(int, int, int, void *)');
  const attach = (program: string, device: string, type: number) =>
    createLink(object.program(program).fd, host.ipJson(`link show ${device}`)[0].ifindex, type, null);
  const held = [
    attach('their_xdp', 'eth2', BPF_ATTACH.xdp),
    attach('their_tc', 'eth3', BPF_ATTACH.tcxIngress),
  ];
  onTestFinished(() => {
    for (const fd of held) if (fd >= 0) closeSync(fd);
    object.close();
  });
  const hasTcx = held[1] >= 0;

  const faults = faultsOf(await patient.examine());
  expect(linesOf(faults)).toEqual(
    [
      /^warning: their_xdp \(id \d+\) on generic XDP of eth1 sees packets before sr6/,
      /^problem: their_xdp .* on native XDP of eth2 holds the hook/,
      ...(hasTcx ? [/^warning: their_tc .* on tcx ingress of eth3/] : []),
      /^warning: .*(their_tc|strangers).* on tc ingress of eth1/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );

  patient.mend(faults);
  const after = await patient.examine();
  expect(faultsOf(after)).toEqual([]);
  expect(linesOf(after.findings).filter((line) => line.endsWith('does not compete'))).toEqual([
    expect.stringContaining('generic XDP of pod'),
    expect.stringContaining('tc ingress of eth1'),
  ]);
});

test('leaves a running agent alone, and finds what a killed one left', async () => {
  const patient = await patientWith('eth1');
  patient.host.ip('link set eth1 mtu 1500');
  const agent = await new Agent({ ...ROUTER, links: [{ interface: 'eth1' }] }, patient.host).start();
  Object.assign(patient, { socket: agent.socket, stateDir: agent.stateDir });
  await eventually(async () => {
    expect(patient.host.run('tc', 'filter', 'show', 'dev', 'eth1', 'ingress')).toContain('sr6_fabric');
    expect(patient.host.ip('-6 route show proto 80')).toContain('sr6-entry');
    const devices = patient.host.ipJson('link show type veth');
    expect(devices.filter(({ operstate }) => operstate !== 'UP')).toEqual([]);
  });

  const before = patient.state();
  const { status, stdout } = sr6(patient.host, ['doctor'], ['env', `SR6_SOCKET=${agent.socket}`]);
  expect(patient.state()).toBe(before);
  expect(stdout).toMatch(/^agent +ok +running as process \d+; back end: ebpf/);
  expect(stdout).toMatch(/^interfaces +ok +up: eth1$/m);
  expect(stdout).toContain('TCP port 179 is held by the running agent');
  expect(stdout).toMatch(/\nno problems, 1 warning\n$/);
  expect(status, 'for a warning alone').toBe(0);
  patient.mend([{ fix: stdout.match(/(?<=fix: ).*/g) }]);

  patient.host.sysctl('net.ipv6.conf.all.forwarding=0');
  const stopped = faultsOf(await patient.examine());
  expect(linesOf(stopped)).toEqual(['problem: net.ipv6.conf.all.forwarding is 0, so no IPv6 is forwarded']);
  patient.mend(stopped);

  await agent.stop('SIGKILL');
  const left = faultsOf(await patient.examine());
  expect(linesOf(left)).toEqual([
    expect.stringMatching(/^warning: an earlier agent left routes.*eBPF programs/),
  ]);
  patient.mend(left);
  expect(faultsOf(await patient.examine())).toEqual([]);
});

test('without privileges, says what is missing and what it could not check', async () => {
  const patient = await patientWith('eth1');
  const words = ['doctor', '--json', '--socket', patient.socket];
  const { status, stdout } = sr6(patient.host, words, ['setpriv', '--bounding-set=-all', '--inh-caps=-all']);
  const report = JSON.parse(stdout);
  expect(faultsOf(report)).toEqual([
    {
      check: 'privileges',
      level: 'problem',
      message: expect.stringMatching(/CAP_NET_ADMIN, for routes[^]*CAP_NET_RAW[^]*CAP_BPF and CAP_PERFMON/),
      fix: [`sudo sr6 ${words.join(' ')}`],
    },
  ]);
  expect(linesOf(report.findings)).toContainEqual(
    expect.stringMatching(/^unchecked: next-hop groups.*CAP_SYS_ADMIN/),
  );
  expect(status).toBe(1);
});

test('the fix for a missing eBPF object builds it', async () => {
  const patient = new Patient([]);
  const [root, copy] = [builtFile('..'), patient.directory];
  execFileSync('cp', ['-a', '--parents', 'dist/ebpf', 'ebpf', 'Makefile', copy], { cwd: root });
  rmSync(join(copy, 'dist/ebpf/redirect_errors.bpf.o'));
  vi.resetModules();
  vi.doMock('../../../src/linux/native.js', () => ({
    nativeLibrary,
    builtFile: (name: string) => join(copy, 'dist', name),
  }));
  const { checkInstallation } = await import('../../../src/doctor/checks/installation.js');
  const faults = () => faultsOf({ findings: checkInstallation({ mode: 'auto', uses: {} } as never) });

  expect(linesOf(faults())).toEqual([`warning: ${copy}/dist/ebpf lacks redirect_errors.bpf.o`]);
  patient.mend(faults());
  expect(faults()).toEqual([]);
});
