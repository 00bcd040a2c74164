import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { eventually } from '../../support/namespace.js';
import { cable, expectNextHops, linkLocal, ping, router, startAll } from './routers.js';

const FAR = ['2001:db8:ff::2/128', '192.0.2.2/32'];

test('the session, the routes and the program return after a link appears, is renamed, or is made anew', async () => {
  const [a, b] = [1, 2].map((n) => router(n, { links: [{ interface: 'eth1' }] }));
  await startAll(a, b);
  const filters = (name: string) => a.namespace.run('tc', 'filter', 'show', 'dev', name, 'ingress');
  const rename = (from: string, to: string) =>
    a.namespace.batch([`link set ${from} down`, `link set ${from} name ${to}`, `link set ${to} up`]);
  async function expectWorking() {
    await a.established(1);
    for (const prefix of FAR) await expectNextHops(a, prefix, `${await linkLocal(b.namespace, 'eth1')}%eth1`);
    await ping(a, '192.0.2.1', '192.0.2.2');
    await eventually(() => expect(filters('eth1')).toContain('sr6_fabric'));
  }

  cable(a.namespace, b.namespace, 'eth1');
  await expectWorking();

  rename('eth1', 'spare');
  await a.established(0);
  await eventually(() => expect(filters('spare')).toBe(''));
  rename('spare', 'eth1');
  await expectWorking();

  a.namespace.ip('link del eth1');
  cable(a.namespace, b.namespace, 'eth1');
  await expectWorking();
});

test('on lost carrier the surviving next hop takes every flow, before any SPF', async () => {
  const names = ['eth1', 'eth2'];
  const links = names.map((name) => ({ interface: name }));
  const [a, b] = [1, 2].map((n) => router(n, { links }));
  for (const name of names) cable(a.namespace, b.namespace, name);
  await startAll(a, b);
  const hops = await Promise.all(names.map(async (name) => `${await linkLocal(b.namespace, name)}%${name}`));
  for (const prefix of FAR) await expectNextHops(a, prefix, ...hops);
  const spf = { 'initial-delay': '600s', 'short-delay': '600s', 'long-delay': '600s' };
  a.configure({ ...JSON.parse(readFileSync(a.configFile, 'utf8')), spf });
  a.signal('SIGHUP');
  await eventually(async () => expect((await a.view('spf')).timers.longDelay).toBe(600_000));
  // A run that was already due still has the old delay.
  await eventually(async () =>
    expect((await a.view('spf')).nextRunAt ?? Infinity).toBeGreaterThan(Date.now() + 60_000),
  );
  const { runs } = await a.view('spf');

  b.namespace.ip('link set eth1 down');
  for (const prefix of FAR) await expectNextHops(a, prefix, hops[1]);
  await ping(a, '192.0.2.1', '192.0.2.2');
  await ping(a, '2001:db8:ff::1', '2001:db8:ff::2');
  expect(await a.view('spf')).toMatchObject({ runs });
});
