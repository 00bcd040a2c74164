import { describe, expect, test } from 'vitest';
import { eventually, type Namespace } from '../../support/namespace.js';
import { ETH1, ETH2, kernel, openDataplane, twoLinks, watch } from './rig.js';

const LEARNED = ['2001:db8:a::/48', '198.51.100.0/24'];
const STEERED = ['2001:db8:b::/48', '203.0.113.0/24'];
const PREFIXES = ['2001:db8:ff::/64', '10.0.0.0/24'];
const FIRST = ['2001:db8:ff::1', '10.0.0.1'];
const SECOND = ['2001:db8:ff::2', '10.0.0.2'];
const UNADVERTISED = ['2001:db8:ee::1', '10.9.0.1'];

const addresses = (verb: string, list: string[]) =>
  list.map((address) => `address ${verb} ${address}/${address.includes(':') ? 128 : 32} dev lo`);

function sourcesOf(host: Namespace, prefixes: string[]) {
  return prefixes.map((prefix) => {
    const [route] = host.ipJson(`${prefix.includes(':') ? '-6' : '-4'} route show ${prefix}`);
    return route ? (route.prefsrc ?? 'none') : 'no route';
  });
}

const expectSources = (host: Namespace, wanted: string[]) =>
  eventually(() => expect(sourcesOf(host, [...LEARNED, ...STEERED])).toEqual([...wanted, ...wanted]), 20_000);

describe.each([true, false])('with next-hop-objects: %s', (nextHopObjects) => {
  const settings = { kernel: kernel({ nextHopObjects }), prefixes: PREFIXES };

  async function start(host: Namespace, preferredSources: string[] = []) {
    const rig = await openDataplane(host, { mode: 'ebpf', ...settings, preferredSources });
    for (const prefix of LEARNED) rig.fib.add([prefix], ETH1, ETH2);
    const lists = [{ id: 'only', segments: ['fc00:0:2::'], weight: 1 }];
    rig.fib.encapsulations = [{ policy: 'gold', steer: STEERED, source: 'fc00::1', lists, reduced: true }];
    await rig.apply();
    return rig;
  }

  test('the source follows the advertised addresses as they come and go', async () => {
    const { host } = twoLinks();
    const { dataplane, log } = await start(host);
    await expectSources(host, ['none', 'none']);
    host.batch(addresses('add', SECOND));
    await expectSources(host, SECOND);
    host.batch(addresses('add', FIRST));
    await expectSources(host, FIRST);
    expect(dataplane.view().sources).toEqual({ ipv6: FIRST[0], ipv4: FIRST[1] });

    // This blocks the event loop, so the addresses seem never to have gone.
    host.batch([...addresses('del', FIRST), ...addresses('add', FIRST)]);
    expect(sourcesOf(host, LEARNED)[1]).toBe('no route');
    await expectSources(host, FIRST);
    host.batch(addresses('del', FIRST));
    await expectSources(host, SECOND);
    host.batch(addresses('del', SECOND));
    await expectSources(host, ['none', 'none']);
    expect(JSON.stringify(log.lines)).not.toMatch(/cannot install|another process/);
  });

  test('a configured source wins while the host has it, and is a warning otherwise', async () => {
    const { host } = twoLinks();
    host.batch(addresses('add', FIRST));
    host.sysctl('net.ipv6.conf.eth1.accept_dad=1', 'net.ipv6.conf.eth1.dad_transmits=1000');
    host.ip(`address add ${UNADVERTISED[0]}/128 dev eth1`);
    const { dataplane, log } = await start(host, UNADVERTISED);
    const warnings = () =>
      dataplane.view().backend.warnings.filter((text) => text.includes('preferred-source'));
    await expectSources(host, FIRST);
    expect(warnings()).toEqual(
      UNADVERTISED.map((address) => expect.stringContaining(`${address} is no usable`)),
    );
    expect(log.lines.filter(({ fields }) => warnings().includes(fields.warning))).toHaveLength(2);

    host.batch(addresses('add', UNADVERTISED));
    await expectSources(host, UNADVERTISED);
    expect(warnings()).toEqual([]);
    dataplane.reconfigure(settings);
    await expectSources(host, FIRST);
  });

  test('a restart writes only the routes whose source has changed', async () => {
    const { host } = twoLinks();
    host.batch([...addresses('add', FIRST), ...addresses('add', SECOND)]);
    await (await start(host)).dataplane.close({ keepForwarding: true });
    host.batch(addresses('del', [FIRST[0]]));
    const events = await watch(host);
    await start(host);
    await expectSources(host, [SECOND[0], FIRST[1]]);
    const written = (await events())
      .filter((line) => line.includes('metric 2080'))
      .map((line) => line.split(' ')[0]);
    expect(written.sort()).toEqual([LEARNED[0], STEERED[0]]);
  });
});
