import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { builtFile } from '../../../../src/base/installation.js';
import { BpfObject } from '../../../../src/linux/bpf/object.js';
import { eventually, Namespace } from '../../../support/namespace.js';
import { capture } from '../../../support/packet-capture.js';
import { localSid } from './desired-state.js';
import { ping, Router } from './router.js';

const SID = 'fc00:0:1:1::';
const INSTALLED = { state: 'installed' };
const failed = (reason: string) => ({ state: 'failed', reason: expect.stringContaining(reason) });
const policy = (name: string, prefix: string, depth = 1) => ({
  policy: name,
  steer: [prefix],
  source: SID,
  lists: [{ id: 'only', segments: Array.from({ length: depth }, () => 'fc00:0:2:1::'), weight: 1 }],
});

function routerWithLinks() {
  const [router, peer] = [new Router(), new Namespace()];
  for (const link of ['p1', 'p2']) router.connect(link, peer, link);
  router.ip('address add 2001:db8::1/64 dev p1');
  peer.ip('address add 2001:db8::2/64 dev p1');
  peer.ip('route add default via 2001:db8::1');
  router.intent = { ...router.intent, sids: [localSid(SID, 'End')], interfaces: ['p1', 'p2'] };
  return { router, peer };
}

function programsOn(router: Router, link: string) {
  const filters = JSON.parse(router.run('tc', '-j', 'filter', 'show', 'dev', link, 'ingress'));
  return filters.flatMap(({ options }) => (options ? { name: options.bpf_name, id: options.prog.id } : []));
}

const hostState = (router: Router) => ({
  links: router.ipJson('link').map(({ ifname }) => ifname),
  clsact: router.run('tc', 'qdisc', 'show').match(/clsact.*/g),
});

test('close removes all that was made', async () => {
  const { router } = routerWithLinks();
  const before = hostState(router);
  await router.apply();
  expect(router.backend.view().hooks.map((hook) => hook.interface)).toEqual(['sr6-entry', 'p1', 'p2']);
  expect(programsOn(router, 'p1')).toMatchObject([{ name: 'sr6_fabric' }]);
  await router.backend.close();
  expect(hostState(router)).toEqual(before);
});

test('programs outlive their process, and the next start replaces or removes them', async () => {
  const { router, peer } = routerWithLinks();
  const before = hostState(router);
  const script = `
    import { EbpfBackend } from '${builtFile('dataplane/ebpf/backend.js')}';
    import { InterfaceMonitor } from '${builtFile('linux/interface-monitor.js')}';
    const { interfaces } = await InterfaceMonitor.open();
    const intent = ${JSON.stringify({ ...router.intent, encapsulations: [{ ...policy('p', '10.9.0.0/16'), lists: [{ id: 'only', segments: ['2001:db8::2'], weight: 1 }] }] })};
    await EbpfBackend.open({ log: console }).reconcile(intent, interfaces);
    process.kill(process.pid, 'SIGKILL');`;
  expect(() => router.run(process.execPath, '--input-type=module', '-e', script)).toThrow(
    expect.objectContaining({ signal: 'SIGKILL' }),
  );
  router.ip('route add 10.9.0.0/16 dev sr6-entry');
  const seen = await capture(peer, 'p1', 'ip6 proto 43');
  router.spawn('ping', '-c', '1', '10.9.0.1');
  await eventually(() => expect(seen()).toContain('> 10.9.0.1: ICMP echo request'));

  const [old] = programsOn(router, 'p1');
  await router.apply({ interfaces: ['p1'] });
  expect(programsOn(router, 'p1')).toEqual([{ name: old.name, id: expect.toSatisfy((id) => id !== old.id) }]);
  expect(programsOn(router, 'p2')).toEqual([]);
  expect(router.ip('route')).toContain('10.9.0.0/16 dev sr6-entry');
  await router.backend.close();
  expect(hostState(router)).toEqual(before);
});

test('other programs on the hook are kept, and see what we pass', async () => {
  const { router, peer } = routerWithLinks();
  const folder = mkdtempSync(join(tmpdir(), 'sr6-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, 'drop.o');
  const input = '__attribute__((section("classifier"))) int drop_all(void *packet) { return 2; }';
  execFileSync('clang', ['-O2', '-target', 'bpf', '-xc', '-c', '-o', file, '-'], { input });
  const addDropper = (link: string, priority: number) =>
    router.run(
      'tc',
      ...`filter add dev ${link} ingress pref ${priority} handle 1 bpf da obj`.split(' '),
      file,
    );
  router.run('tc', 'qdisc', 'add', 'dev', 'p2', 'clsact');
  addDropper('p2', 80);
  await router.apply();
  expect(await ping(peer, '2001:db8::1')).toContain(' 1 received');
  addDropper('p1', 1000);
  const [onA, onB] = [programsOn(router, 'p1'), programsOn(router, 'p2')];
  expect([onA[0].name, onB[1].name]).toEqual(['sr6_fabric', 'sr6_fabric']);

  peer.spawn('ping', '-c', '1', '2001:db8::1');
  await eventually(() =>
    expect(router.run('tc', '-s', 'qdisc', 'show', 'dev', 'p1', 'ingress')).toMatch(/dropped [1-9]/),
  );
  await router.backend.close();
  expect([programsOn(router, 'p1'), programsOn(router, 'p2')]).toEqual([[onA[1]], [onB[0]]]);
});

test('an entry that cannot be installed gets a reason and no route, and holds up no other', async () => {
  const { router } = routerWithLinks();
  const { encaps } = router.backend.depths;
  const { sids, policies, routes } = await router.apply({
    sids: [
      localSid('fc00:0:1:3::', 'End.X', [], { interface: 'gone', gateway: 'fe80::1' }),
      localSid(SID, 'End'),
    ],
    encapsulations: [policy('deep', '10.1.0.0/16', encaps + 1), policy('fine', '2001:db8:9::/64', encaps)],
  });
  expect([...sids.values()]).toEqual([failed('no interface gone'), INSTALLED]);
  expect([...policies.values()]).toEqual([failed('17 segments'), INSTALLED]);
  expect(routes).toMatchObject([{ prefix: `${SID}/128` }, { prefix: '2001:db8:9::/64', mtu: 1280 }]);
  expect(router.backend.view().warnings).toEqual([expect.stringContaining('from 1500 to 1584')]);
});

test('a full table refuses only what does not fit, until there is room', async () => {
  const { router } = routerWithLinks();
  const many = Array.from({ length: 4097 }, (_, index) => ({ ...policy(`p${index}`, ''), steer: [] }));
  const { policies } = await router.apply({ encapsulations: many });
  expect([policies.get('p4095'), policies.get('p4096')]).toEqual([INSTALLED, failed('only 4096 policies')]);
  expect((await router.apply({ encapsulations: many.slice(1) })).policies.get('p4096')).toEqual(INSTALLED);
});

test('a policy keeps its count when its path changes, and steers nothing once it is removed', async () => {
  const { router } = routerWithLinks();
  const count = () => router.backend.counters().policies.get('p')?.packets;
  const send = () => router.spawn('ping', '-c', '1', '10.9.0.1');
  await router.apply({ encapsulations: [policy('p', '10.9.0.0/16')] });
  send();
  await eventually(() => expect(count()).toBe(1));
  await router.apply({ encapsulations: [policy('p', '10.9.0.0/16', 2)] });
  expect(count()).toBe(1);
  await router.apply({ encapsulations: [] });
  send();
  await eventually(() => expect(router.drops()['no-entry']).toBe(1));
  expect(count()).toBeUndefined();
});

test('a stranger’s interface with our name is reported and left alone, and ours is made once it goes', async () => {
  const { router } = routerWithLinks();
  router.ip('link add sr6-entry type bridge');
  expect((await router.apply()).sids.get(SID)).toEqual(failed('cannot create the veth pair sr6-entry'));
  for (let round = 0; round < 2; round++) {
    router.ip('link delete sr6-entry');
    expect((await router.apply()).sids.get(SID)).toEqual(INSTALLED);
    expect(programsOn(router, 'sr6-entry')).toMatchObject([{ name: 'sr6_routed' }]);
  }
});

test('a file that libbpf cannot load is named, with libbpf’s words', () => {
  expect(() => new BpfObject(builtFile('ebpf/missing.o'))).toThrow(/missing\.o: no such file.*\nlibbpf: /);
});
