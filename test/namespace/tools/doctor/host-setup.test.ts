import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import koffi from 'koffi';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { builtFile } from '../../../../src/base/installation.js';
import { loadConfig, parseConfig } from '../../../../src/config/parse.js';
import { BpfObject } from '../../../../src/linux/bpf/object.js';
import { register } from '../../../../src/tools/doctor/init/command.js';
import { draftConfig, formatDraft } from '../../../../src/tools/doctor/init/draft.js';
import { Agent, temporaryDirectory } from '../../../support/agent.js';
import { eventually, Namespace } from '../../../support/namespace.js';
import { faultsOf, linesOf, Patient, ROUTER, sr6 } from './patient.js';

// The verifier is most of an examination's cost, and the kernel stays the same.
vi.mock('../../../../src/tools/doctor/probes.js', async (importOriginal) => {
  const real = await importOriginal<typeof import('../../../../src/tools/doctor/probes.js')>();
  let probes;
  return { ...real, probeKernel: () => (probes ??= real.probeKernel()) };
});

const BPF_ATTACH = { xdp: 37, tcxIngress: 46 };

async function patientWith(...links: string[]) {
  const patient = new Patient(links);
  await patient.ready();
  return patient;
}

function compileStrangers(directory: string): string {
  const object = join(directory, 'strangers.o');
  const input = `__attribute__((section("xdp"))) int their_xdp(void *context) { return 2; }
    __attribute__((section("tc"))) int their_tc(void *context) { return -1; }`;
  execFileSync('clang', ['-O2', '-target', 'bpf', '-x', 'c', '-c', '-o', object, '-'], { input });
  return object;
}

describe('init', () => {
  test("two hosts that only run init and then the agent reach each other's locators", async () => {
    const agents = [new Agent({}), new Agent({})];
    const [left, right] = agents.map(({ namespace }) => namespace);
    left.connect('veth0', right, 'veth0');
    for (const { namespace, configFile } of agents)
      expect(sr6(namespace, ['init', '--force', '-o', configFile]).stderr).toContain('with links on veth0');
    const configs = agents.map(({ configFile }) => loadConfig(configFile));
    for (const key of ['asn', 'id', 'name']) expect(configs[0].router[key]).not.toBe(configs[1].router[key]);

    const locators = configs.map((config) => config.locators[0].prefix);
    const addresses = locators.map((prefix) => prefix.replace('::/64', ':ffff::1'));
    agents.forEach(({ namespace }, side) => namespace.ip(`address add ${addresses[side]}/128 dev lo`));
    await Promise.all(agents.map((agent) => agent.start()));
    for (const [side, agent] of agents.entries())
      await eventually(async () =>
        expect(JSON.stringify(await agent.view('routes'))).toContain(locators[1 - side]),
      );
    await eventually(() => {
      agents.forEach((agent, side) => expect(agent.kernelNextHops(locators[1 - side])).toHaveLength(1));
    });
    await eventually(() => left.run('ping', '-c1', '-W1', '-I', addresses[0], addresses[1]));

    left.ip(`address del ${addresses[0]}/128 dev lo`);
    left.enter();
    expect(formatDraft(await draftConfig({})), "beside the agent's devices").toBe(
      readFileSync(agents[0].configFile, 'utf8'),
    );
  });

  test('takes the interfaces that could face a router, and the addresses of the loopback', async () => {
    const host = new Namespace();
    host.batch([
      'link add eth0 up type veth peer name eth10',
      'link add true type veth peer name eth2',
      'link add port type veth peer name veth1a2b3c4',
      'link add cali0123456789a type veth peer name lxc0123456789ab',
      ...['br0', 'docker0', 'empty'].map((name) => `link add ${name} type bridge`),
      ...['link set port master br0', 'link set veth1a2b3c4 master docker0'],
      ...['address add 192.0.2.2/24 dev eth0', 'route add default via 192.0.2.1'],
      ...['address add 198.51.100.1/32 dev lo', 'address add 2001:db8::/128 dev lo'],
    ]);
    host.enter();
    const text = formatDraft(await draftConfig({}));
    const { links, prefixes } = parseConfig(text, 'sr6.yaml');
    expect(links.map((link) => link.interface)).toEqual(['br0', 'eth2', 'eth10', 'true']);
    expect(prefixes.map(({ prefix }) => prefix)).toEqual(['198.51.100.1/32', '2001:db8::/128']);
    expect(text).toContain('# - interface: eth0 # left out: it has the default route');
    await expect(draftConfig({ interfaces: ['eth9'] })).rejects.toThrow(
      'there is no interface eth9; this host has br0',
    );
  });

  test('obeys its options, names a bad one, and does not overwrite a file', async () => {
    const host = new Namespace();
    host.ip('link add eth1 type veth peer name eth2');
    host.enter();
    const file = join(temporaryDirectory(), 'sr6.yaml');
    vi.spyOn(console, 'error').mockImplementationOnce(() => undefined);
    function init(options: string) {
      const program = new Command().exitOverride().configureOutput({ writeErr: () => undefined });
      register(program);
      return program.parseAsync(['init', '-o', file, ...options.split(' ')], { from: 'user' });
    }

    await init('--json --asn 65001 --id 192.0.2.1 --name leaf1 --locator FC00:0:1::/48 -i eth2');
    await expect(init('--asn 0')).rejects.toThrow('--asn: expected an AS number');
    await expect(init('--asn 65002')).rejects.toThrow('exists; add --force');
    expect(JSON.parse(readFileSync(file, 'utf8'))).toEqual({
      router: { asn: 65001, id: '192.0.2.1', name: 'leaf1' },
      kernel: { 'multipath-hash': 'ports' },
      locators: [{ prefix: 'fc00:0:1::/48' }],
      prefixes: [],
      links: [{ interface: 'eth2' }],
    });
  });
});

describe('doctor', () => {
  test('names each fault of the settings, the interfaces and the port, and its fix mends it', async () => {
    const patient = await patientWith('eth1', "it's.2", 'eth3', 'eth4', 'eth5', 'eth6', 'uplink', 'wan');
    const { host } = patient;
    patient.configure({
      links: ['eth1', "it's.2", 'eth3', 'eth4', 'eth5', 'eht6'].map((name) => ({ interface: name })),
      untrusted: ['wan'],
      policies: [{ name: 'long', steer: ['2001:db8:9::/64'], paths: [{ segments: ['a', 'b', 'c', 'd'] }] }],
    });
    host.sysctl(
      ...[
        'net.ipv4.conf.all.forwarding=1',
        'net.ipv6.conf.all.forwarding=1',
        'net.ipv4.conf.all.rp_filter=1',
      ],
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
        'warning: net.ipv6.conf.wan.seg6_enabled is 1',
        'warning: net.ipv4.fib_multipath_hash_policy is 0',
        'problem: there is no eht6; did you mean eth6?',
        'problem: eth3 is down',
        'problem: eth4 has no link-local address',
        'problem: eth5 has no link-local address',
        'problem: eth1 has MTU 1300, and IPv6 needs at least 1392',
        'warning: eth5 has MTU 1500, which leaves 1388 bytes inside 112',
        'warning: net.ipv6.conf.uplink.accept_ra is 1',
        `problem: TCP port 179 is held by node (process ${speaker.pid})`,
      ].map((start) => expect.stringContaining(start)),
    );

    patient.mend(faults);
    await once(speaker, 'exit');
    await patient.ready();
    // With its name mended, eth6 is a link, and has the filter that the other interfaces were to keep.
    const later = faultsOf(await patient.examine());
    expect(linesOf(later)).toEqual([expect.stringContaining('net.ipv4.conf.eth6.rp_filter is 1')]);
    patient.mend(later);
    expect(faultsOf(await patient.examine())).toEqual([]);
    expect(host.run('sysctl', '-n', 'net.ipv4.conf.wan.rp_filter'), 'others keep their filter').toBe('1\n');
  });

  test('names the programs that run before ours, and its fixes detach none', async () => {
    const patient = await patientWith('eth1', 'eth2', 'eth3', 'pod');
    const { host } = patient;
    const links = ['eth1', 'eth2', 'eth3'].map((name) => ({ interface: name }));
    patient.configure({
      links,
      kernel: { 'multipath-hash': 'ports' },
      ebpf: { interfaces: { eth2: 'xdp' } },
    });
    const path = compileStrangers(patient.directory);
    host.batch([
      `link set eth1 xdpgeneric obj ${path} sec xdp`,
      `link set pod xdpgeneric obj ${path} sec xdp`,
    ]);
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
        /^warning: eth2 is a veth on native XDP/,
        /^warning: their_xdp \(id \d+\) on generic XDP of eth1 sees packets before sr6/,
        /^problem: their_xdp .* on native XDP of eth2 holds the hook/,
        ...(hasTcx ? [/^warning: their_tc .* on tcx ingress of eth3/] : []),
        /^warning: .*(their_tc|strangers).* on tc ingress of eth1/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );

    const attached = () => host.run('bpftool', 'net', 'show');
    const before = attached();
    patient.mend(faults);
    expect(attached()).toBe(before);
    const after = await patient.examine();
    expect(after.problems).toBe(0);
    expect(loadConfig(patient.file).ebpf.interfaces).toEqual({ eth2: 'auto' });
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
      expect((await agent.view('dataplane')).backend.hooks).toContainEqual({
        interface: 'eth1',
        hook: 'tc ingress',
      });
      expect(patient.host.ip('-6 route show proto 80')).toContain('sr6-entry');
    });
    await patient.ready();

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
    const { status, stdout } = sr6(patient.host, words, [
      'setpriv',
      '--bounding-set=-all',
      '--inh-caps=-all',
    ]);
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
    execFileSync('cp', ['-a', '--parents', 'dist/ebpf', 'dist/native', 'ebpf', 'Makefile', copy], {
      cwd: root,
    });
    rmSync(join(copy, 'dist/ebpf/redirect_errors.bpf.o'));
    vi.resetModules();
    vi.doMock('../../../../src/base/installation.js', () => ({
      builtFile: (name: string) => join(copy, 'dist', name),
    }));
    const { checkInstallation } = await import('../../../../src/tools/doctor/checks/installation.js');
    const faults = () => faultsOf({ findings: checkInstallation({ mode: 'auto', uses: {} } as never) });

    expect(linesOf(faults())).toEqual([`warning: ${copy}/dist/ebpf lacks redirect_errors.bpf.o`]);
    patient.mend(faults());
    expect(faults()).toEqual([]);
  });
});
