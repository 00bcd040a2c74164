import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { eventually } from '../../support/namespace.js';
import { cable, linkLocal, router, startAll } from './routers.js';

test("a neighbour sees the interface's speed, real traffic, and each reload that is accepted", async () => {
  const measure = { interval: '1s', 'hold-down': '1s', threshold: '100kbps' };
  const a = router(1, { dataplane: 'kernel', links: [{ interface: 'eth1', te: { measure } }] });
  const b = router(2, { dataplane: 'kernel', links: [{ interface: 'eth1' }] });
  cable(a.namespace, b.namespace, 'eth1');
  await startAll(a, b);
  const seen = async () => (await b.view('topology')).links.find(({ from }) => from === 'r1')!;
  const utilized = async () => (await seen()).te.utilizedBandwidth;

  const speed = Number(a.namespace.run('cat', '/sys/class/net/eth1/speed')) * 1e6;
  await eventually(async () => expect(await utilized()).toBeLessThan(200e3));
  expect((await seen()).te.bandwidth).toBe(speed);

  // At most 100 frames of 1,262 bytes a second, which is 1.01Mbps.
  const target = `${await linkLocal(b.namespace, 'eth1')}%eth1`;
  const ping = a.namespace.spawn('ping', '-q', '-i0.01', '-s1200', '-c4500', '-w45', target);
  try {
    const te = await eventually(async () => {
      const { te } = await seen();
      expect(te.utilizedBandwidth).toBeGreaterThan(200e3);
      return te;
    });
    expect(te.utilizedBandwidth).toBeLessThan(2e6);
    expect(te.availableBandwidth! + te.utilizedBandwidth!).toBeCloseTo(speed, -4);
  } finally {
    ping.kill();
  }
  await eventually(async () => expect(await utilized()).toBeLessThan(200e3));

  const connections = () => a.namespace.run('ss', '-Htn', 'state', 'established').match(/\S+:\d+/g);
  const before = connections();
  const config = JSON.parse(readFileSync(a.configFile, 'utf8'));
  const configure = (link: object) => a.configure({ ...config, links: [{ interface: 'eth1', ...link }] });

  configure({ metric: 7, te: { delay: '250us' } });
  expect(await a.reload()).toBe('reloaded; changed: links\n');
  await eventually(async () => expect(await seen()).toMatchObject({ metric: 7, te: { delay: 250 } }));

  configure({ te: { delay: 'soon' } });
  await expect(a.reload()).rejects.toMatchObject({
    code: 1,
    stderr: expect.stringMatching(
      /links\[0\].te.delay: expected.*\nsr6: the agent keeps its old configuration/,
    ),
  });
  a.configure({ ...config, dataplane: 'auto' });
  a.signal('SIGHUP');
  await eventually(() => expect(a.output).toContain('need a restart: dataplane'));
  expect((await seen()).metric).toBe(7);

  configure({ te: { delay: '3ms' } });
  a.signal('SIGHUP');
  await eventually(async () => expect(await seen()).toMatchObject({ metric: 10, te: { delay: 3000 } }));
  expect(before).toHaveLength(2);
  expect(connections()).toEqual(before);
});
