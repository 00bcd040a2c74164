import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { reload } from '../../../src/management/api/client.js';
import { eventually } from '../../support/namespace.js';
import { cable, ping, router, startAll } from './routers.js';

const [SOURCE, TARGET] = ['2001:db8:ff::1', '2001:db8:ff::2'];

test('a reload that changes policies, adds a link and moves a hook loses no packet', async () => {
  const policy = (name: string, steer: string, segments: unknown[]) => ({
    name,
    steer: [steer],
    to: 'r2',
    paths: [{ segments }],
  });
  const over = (name: string) => [{ from: 'r1', to: 'r2', interface: name }];
  const links = [{ interface: 'eth1' }, { interface: 'eth2' }];
  const a = router(1, { links: [links[0]], policies: [policy('p', `${TARGET}/128`, ['r2'])] });
  const b = router(2, { links });
  for (const link of links) cable(a.namespace, b.namespace, link.interface);
  await startAll(a, b);
  const config = JSON.parse(readFileSync(a.configFile, 'utf8'));
  const change = async (settings: object) => {
    a.configure(Object.assign(config, settings));
    return (await reload(a.socket)).changed;
  };
  const states = async () => (await a.view('policies')).map(({ state }) => state);
  await eventually(async () => expect(await states()).toEqual(['active']));
  await ping(a, SOURCE, TARGET);

  const traffic = a.namespace.spawn('ping', '-n', '-i0.005', '-c12000', '-w60', '-I', SOURCE, TARGET);
  let output = '';
  traffic.stdout!.on('data', (text) => (output += text));
  const answered = () => [...output.matchAll(/bytes from .* icmp_seq=(\d+) /g)].map(([, number]) => +number);
  const moreAnswers = () => {
    const count = answered().length;
    return eventually(() => expect(answered().length).toBeGreaterThan(count + 100));
  };
  const received = (name: string) => b.namespace.ipJson(`-s link show ${name}`)[0].stats64.rx.packets;
  await moreAnswers();

  const path = {
    ...policy('p', `${TARGET}/128`, []),
    paths: [{ segments: over('eth2') }, { segments: over('eth1') }],
  };
  const policies = [policy('q', '2001:db8:9::/64', ['r2']), path];
  expect(await change({ links, policies })).toEqual(['links', 'policies']);
  await eventually(async () => expect((await a.view('policies'))[1].paths[0].state).toBe('active'));
  await moreAnswers();
  const before = received('eth2');
  await moreAnswers();
  expect(received('eth2') - before).toBeGreaterThan(90);

  expect(await change({ ebpf: { interfaces: { eth1: 'xdp-generic' } }, policies: [] })).toEqual([
    'ebpf',
    'policies',
  ]);
  await eventually(() => expect(a.namespace.ip('link show eth1')).toContain('xdpgeneric'));
  expect(a.namespace.ip('link show eth2')).not.toContain('xdp');
  await moreAnswers();
  traffic.kill('SIGINT');
  await once(traffic, 'close');

  const numbers = answered().sort((x, y) => x - y);
  expect(numbers).toEqual(numbers.map((_, index) => index + 1));
  expect((await b.view('neighbors')).map(({ establishments }) => establishments)).toEqual([1, 1]);
});
