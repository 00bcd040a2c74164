/** systemd does not run the unit here: setpriv gives an agent its user and capabilities, and strace watches it. */
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { builtFile } from '../../../src/base/installation.js';
import { stop } from '../../../src/management/api/client.js';
import { temporaryDirectory, type Agent } from '../../support/agent.js';
import { eventually } from '../../support/namespace.js';
import { cable, ping, router } from '../agent/routers.js';

const UNIT = readFileSync(builtFile('../packaging/sr6.service'), 'utf8');
const setting = (name: string) => new RegExp(`^${name}=(.*)$`, 'm').exec(UNIT)![1].split(' ');
const CAPABILITIES = setting('AmbientCapabilities');
const NOBODY = 65534;
const ROUTER = { dataplane: 'ebpf', links: [{ interface: 'eth1' }] };

/** The checkout, and even Node, may be where only root can read. */
let copy: string;
beforeAll(() => {
  copy = mkdtempSync(join(tmpdir(), 'sr6t-'));
  const modules = ['koffi', '@koromix'].map((name) => `node_modules/${name}`);
  for (const name of ['package.json', 'dist/bin', 'dist/ebpf', 'dist/native', ...modules])
    cpSync(builtFile(`../${name}`), join(copy, name), { recursive: true });
  cpSync(process.execPath, join(copy, 'node'));
  execFileSync('chmod', ['-R', 'a+rX', copy]);
});
afterAll(() => rmSync(copy, { recursive: true }));

/** A wrapper command. /run is the agent's own, and lasts from one start to the next as the unit's does. */
function asService(agent: Agent, capabilities: string[], ...tracer: string[]) {
  mkdirSync(join(agent.directory, 'run/sr6'), { recursive: true });
  execFileSync('chown', ['-R', String(NOBODY), agent.directory]);
  const set = ['-all', ...capabilities.map((name) => name.replace('CAP_', '+').toLowerCase())].join();
  const script = `mount --bind ${agent.directory}/run /run && shift 2 && exec setpriv --no-new-privs \
    --reuid ${NOBODY} --regid ${NOBODY} --clear-groups --bounding-set=${set} --inh-caps=${set} --ambient-caps=${set} \
    ${tracer.join(' ')} ${copy}/node ${copy}/dist/bin/sr6.js "$@"`;
  return ['sh', '-c', script, 'sh'];
}

const analyze = (...words: string[]) => spawnSync('systemd-analyze', words, { encoding: 'utf8' });

function allowedCalls(): Set<string> {
  const groups = new Map(
    analyze('syscall-filter')
      .stdout.split('\n\n')
      .map((group) => group.split('\n').map((line) => line.trim()))
      .map(([name, ...members]) => [name, members]),
  );
  const allowed = new Set(setting('SystemCallFilter'));
  for (const name of allowed) for (const member of groups.get(name) ?? []) allowed.add(member);
  return allowed;
}

test('systemd accepts the unit, and rates its exposure at 2.5 of 10 or less', () => {
  const directory = temporaryDirectory();
  const [unit, program] = [join(directory, 'sr6.service'), join(directory, 'sr6')];
  writeFileSync(program, '');
  chmodSync(program, 0o755);
  writeFileSync(unit, UNIT.replace(/^(Exec\w+)=sr6 /gm, `$1=${program} `));
  expect(analyze('verify', unit)).toMatchObject({ status: 0, stderr: '' });
  expect(analyze('security', '--offline=true', '--threshold=25', unit).status).toBe(0);
  expect(setting('CapabilityBoundingSet')).toEqual(CAPABILITIES);
});

test('with only what the unit allows, it forwards on XDP, takes over at a restart, and cleans up', async () => {
  const paths = [{ segments: ['r2'] }];
  const policies = [{ name: 'across', steer: ['2001:db8:77::/64'], to: 'r2', paths }];
  const [a, b] = [router(1, { ...ROUTER, ebpf: { hook: 'xdp-generic' }, policies }), router(2, ROUTER)];
  cable(a.namespace, b.namespace, 'eth1');
  // No route leads here, so only the policy can.
  b.namespace.ip('address add 2001:db8:77::1/64 dev lo');
  const onXdp = () => a.namespace.ipJson('link show eth1')[0].xdp?.prog.id;
  const forwards = () => ping(a, '2001:db8:ff::1', '2001:db8:77::1');

  await Promise.all([a.start(...asService(a, CAPABILITIES)), b.start()]);
  await forwards();
  const first = onXdp();
  expect(first).toBeDefined();

  expect(await a.stop(setting('RestartKillSignal')[0] as NodeJS.Signals)).toBe(0);
  await forwards();
  const trace = join(a.directory, 'trace');
  await a.start(...asService(a, CAPABILITIES, 'strace', '-D', '-f', '-qq', '-o', trace));
  await eventually(() => expect(onXdp()).toBeGreaterThan(first));
  await forwards();

  expect(await stop(a.socket, false)).toEqual({ clean: true });
  expect(await a.exited).toBe(0);
  expect(onXdp()).toBeUndefined();
  expect(a.kernelNextHops('fc00:0:2::/48')).toEqual([]);

  const calls = readFileSync(trace, 'utf8');
  const found = (pattern: RegExp) => [...new Set([...calls.matchAll(pattern)].map(([, name]) => name))];
  const allowed = allowedCalls();
  expect(found(/^\d+ +(\w+)\(/gm)).toContain('bpf');
  expect(found(/^\d+ +(\w+)\(/gm).filter((name) => !allowed.has(name))).toEqual([]);
  expect(setting('RestrictAddressFamilies')).toEqual(expect.arrayContaining(found(/ socket\((\w+)/g)));
});

test("without CAP_SYS_ADMIN, another's XDP program is still left alone", async () => {
  const agent = router(1, { ...ROUTER, ebpf: { hook: 'xdp-generic' } });
  agent.namespace.ip('link add eth1 up type veth peer name eth2');
  const object = join(agent.directory, 'stranger.o');
  execFileSync('clang', ['-O2', '-target', 'bpf', '-xc', '-c', '-o', object, '-'], {
    input: '__attribute__((section("xdp"))) int stranger(void *frame) { return 2; }',
  });
  agent.namespace.ip(`link set eth1 xdpgeneric obj ${object} sec xdp`);
  const onXdp = () => agent.namespace.ipJson('link show eth1')[0].xdp.prog.id;
  const stranger = onXdp();

  await agent.start(...asService(agent, CAPABILITIES));
  await eventually(async () =>
    expect(JSON.stringify(await agent.view('dataplane'))).toContain(`taken by program ${stranger}, of which`),
  );
  expect(await agent.stop()).toBe(0);
  expect(onXdp()).toBe(stranger);
});

test.each(CAPABILITIES)('without %s it does not start, and names it', async (missing) => {
  const agent = router(1, ROUTER);
  const others = CAPABILITIES.filter((name) => name !== missing);
  expect(await agent.launch(...asService(agent, others))).toBe(1);
  expect(agent.output).toMatch(new RegExp(`grant it ${missing}\n$`));
});
