import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { builtFile } from '../../../../src/base/installation.js';
import type { EbpfConfig } from '../../../../src/config/config.js';
import { xdpFeaturesOf } from '../../../../src/linux/bpf/xdp-features.js';
import { eventually, Namespace } from '../../../support/namespace.js';
import { ANSWERED, decap, end, fabric, SERVERS } from './fabric.js';
import { ping, Router } from './router.js';

const XDP_MODES = { 1: 'native XDP', 2: 'generic XDP' };
const TITLES = { tc: 'tc ingress', xdp: 'native XDP', 'xdp-generic': 'generic XDP' };

function routerWithLinks(config: Partial<EbpfConfig>, links = ['p1']) {
  const [router, peer] = [new Router(config), new Namespace()];
  for (const link of links) router.connect(link, peer, link);
  router.intent = { ...router.intent, interfaces: links };
  return { router, peer };
}

/** As ip and tc see them. */
function programsOn(router: Router, link: string) {
  const [{ xdp }] = router.ipJson(`link show ${link}`);
  const filters = JSON.parse(router.run('tc', '-j', 'filter', 'show', 'dev', link, 'ingress'));
  return [
    ...(xdp ? [{ hook: XDP_MODES[xdp.mode], id: xdp.prog.id }] : []),
    ...filters.flatMap(({ options }) => (options ? { hook: 'tc ingress', id: options.prog.id } : [])),
  ];
}

const hooksOn = (router: Router, link: string) => programsOn(router, link).map(({ hook }) => hook);
const rows = (router: Router) => router.backend.view().hooks.slice(1);

function attachStranger(router: Router, link: string, mode: 'xdpdrv' | 'xdpgeneric') {
  const folder = mkdtempSync(join(tmpdir(), 'sr6-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, 'pass.o');
  const input = '__attribute__((section("xdp"))) int stranger(void *frame) { return 2; }';
  execFileSync('clang', ['-O2', '-target', 'bpf', '-xc', '-c', '-o', file, '-'], { input });
  router.ip(`link set ${link} ${mode} obj ${file} sec xdp`);
  return programsOn(router, link)[0];
}

test('each interface gets the hook that is configured for it, and close frees them all', async () => {
  const interfaces = { p2: 'xdp-generic', p3: 'auto', br0: 'auto', lo: 'tc', typo: 'xdp' } as const;
  const { router } = routerWithLinks({ hook: 'xdp', interfaces }, ['p1', 'p2', 'p3']);
  router.ip('link add br0 type bridge');
  await router.apply();
  const expected = { p1: 'native XDP', p2: 'generic XDP', p3: 'tc ingress', br0: 'tc ingress' };
  for (const [link, hook] of Object.entries(expected)) expect(hooksOn(router, link)).toEqual([hook]);
  expect(rows(router)).toEqual([
    ...Object.entries(expected).map(([name, hook]) => ({ interface: name, hook })),
    { interface: 'lo', hook: 'tc ingress', error: 'it is not an Ethernet link' },
    { interface: 'typo', hook: 'native XDP', error: 'there is no such interface' },
  ]);
  await router.backend.close();
  expect(Object.keys(expected).flatMap((link) => programsOn(router, link))).toEqual([]);
});

test('native XDP on a device without it is reported in the kernel’s words', async () => {
  const { router } = routerWithLinks({ interfaces: { br0: 'xdp' } }, []);
  router.ip('link add br0 type bridge');
  await router.apply();
  expect(rows(router)).toMatchObject([{ error: expect.stringContaining('not support XDP in native mode') }]);
});

test('auto gives a card native XDP only if it is free and redirects work, and says why not', async ({
  skip,
}) => {
  const { router, peer } = routerWithLinks({}, ['able', 'mute', 'taken']);
  skip(xdpFeaturesOf(1) === undefined, 'this kernel does not report XDP features');
  router.cards = ['able', 'mute', 'taken'];
  for (const link of ['able', 'taken']) peer.run('ethtool', '-K', link, 'gro', 'on');
  const stranger = attachStranger(router, 'taken', 'xdpdrv');
  await router.apply();
  expect(rows(router)).toEqual([
    { interface: 'able', hook: 'native XDP' },
    { interface: 'mute', hook: 'tc ingress', fallback: expect.stringContaining('does not send frames') },
    {
      interface: 'taken',
      hook: 'tc ingress',
      fallback: expect.stringContaining(`stranger (id ${stranger.id})`),
    },
  ]);
  expect(router.cards.map((link) => hooksOn(router, link))).toEqual([
    ['native XDP'],
    ['tc ingress'],
    ['native XDP', 'tc ingress'],
  ]);
  expect(router.log.lines.map(({ fields }) => fields.interface)).toEqual(['mute', 'taken']);
  await router.backend.close();
  expect(programsOn(router, 'taken')).toEqual([stranger]);
});

test('a chosen hook that is taken is reported, packets still pass, and it is ours once it is free', async () => {
  const { client, middle } = await fabric([end(2), decap(3)], 'xdp-generic');
  const { interfaces } = middle.intent;
  await middle.apply({ interfaces: [] });
  const stranger = attachStranger(middle, 'south', 'xdpgeneric');
  await middle.apply({ interfaces });
  expect(rows(middle)[0].error).toBe(`generic XDP is taken by another program, stranger (id ${stranger.id})`);
  expect(programsOn(middle, 'south')).toEqual([stranger]);
  for (const address of SERVERS) expect(await ping(client, address)).toContain(ANSWERED);

  middle.ip('link set south xdpgeneric off');
  await middle.apply();
  expect(rows(middle)[0]).toEqual({ interface: 'south', hook: 'generic XDP' });
  expect(hooksOn(middle, 'south')).toEqual(['generic XDP']);
});

test('what a killed agent left on any hook gives way to any other, or goes with its link', async () => {
  const hooks = Object.keys(TITLES);
  const moves = hooks.flatMap((from) => [...hooks, undefined].map((to) => ({ from, to })));
  const links = moves.map((_, index) => `p${index}`);
  const choices = (when: 'from' | 'to') =>
    Object.fromEntries(moves.flatMap((move, index) => (move[when] ? [[links[index], move[when]]] : [])));
  const { router } = routerWithLinks({ interfaces: choices('to') }, links);
  router.intent = { ...router.intent, interfaces: [] };
  const script = `
    import { EbpfBackend } from '${builtFile('dataplane/ebpf/backend.js')}';
    import { InterfaceMonitor } from '${builtFile('linux/interface-monitor.js')}';
    const { interfaces } = await InterfaceMonitor.open();
    const config = ${JSON.stringify({ hook: 'auto', interfaces: choices('from') })};
    await EbpfBackend.open({ log: console, config }).reconcile(${JSON.stringify(router.intent)}, interfaces);
    process.kill(process.pid, 'SIGKILL');`;
  expect(() => router.run(process.execPath, '--input-type=module', '-e', script)).toThrow(
    expect.objectContaining({ signal: 'SIGKILL' }),
  );
  const left = links.flatMap((link) => programsOn(router, link));
  expect(left.map(({ hook }) => hook)).toEqual(moves.map(({ from }) => TITLES[from]));

  await router.apply();
  const id = expect.toSatisfy((id) => left.every((old) => old.id !== id));
  expect(links.map((link) => programsOn(router, link))).toEqual(
    moves.map(({ to }) => (to ? [{ hook: TITLES[to], id }] : [])),
  );
});

test('frames that XDP redirects to a veth whose far end has stopped taking them are counted', async () => {
  const { client, left, middle, right } = await fabric([end(2), decap(3)], 'xdp');
  expect(await ping(client, SERVERS[0])).toContain(ANSWERED);
  await right.apply({ interfaces: [] });
  right.run('ethtool', '-K', 'p1', 'gro', 'off');
  client.spawn('ping', '-c', '3', '-i', '0.01', SERVERS[0]);
  await eventually(() => expect(middle.drops()).toEqual({ 'xdp-redirect-failed': 3 }));
  expect(left.drops()).toEqual({});
});
