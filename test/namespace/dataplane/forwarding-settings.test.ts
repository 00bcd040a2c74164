import { expect, onTestFinished, test } from 'vitest';
import { DiscoverySocket } from '../../../src/linux/discovery-socket.js';
import { eventually } from '../../support/namespace.js';
import { openDataplane, twoLinks } from './rig.js';

/** From a router with a lifetime of 1800 s (RFC 4861 §4.2). */
const ADVERTISEMENT = Buffer.from('86000000400007080000000000000000', 'hex');

test('forwarding is turned on without losing an advertised default route, and all is restored', async () => {
  const { host, neighbor } = twoLinks();
  host.sysctl(
    'net.ipv4.ip_forward=0',
    'net.ipv4.conf.eth2.forwarding=1',
    'net.ipv4.conf.all.accept_redirects=0',
  );
  host.sysctl('net.ipv6.conf.eth2.accept_ra=0');
  const settings = () =>
    host.run('sysctl', '-a', '-r', '^net.ipv[46].conf.*(forwarding|accept_ra|redirects)$');
  const before = settings();
  const advertised = () => host.ipJson('-6 route show default proto ra');
  neighbor.enter();
  const router = new DiscoverySocket(neighbor.ipJson('link show eth1')[0].ifindex, () => undefined);
  onTestFinished(() => router.close());
  await eventually(() => {
    router.send('ff02::1', ADVERTISEMENT);
    expect(advertised()).toHaveLength(1);
  });

  const { dataplane, log } = await openDataplane(host);
  expect(host.run('sysctl', '-n', 'net.ipv4.ip_forward', 'net.ipv6.conf.all.forwarding')).toBe('1\n1\n');
  expect(settings()).toContain('eth2.accept_ra = 0');
  expect(advertised()).toHaveLength(1);
  expect(log.lines.filter(({ message }) => message === 'turned on forwarding')).toHaveLength(2);
  host.connect('later', neighbor, 'later');

  await dataplane.close();
  expect(settings()).toContain('later.accept_ra = 1');
  host.ip('link del later');
  expect(settings()).toBe(before);
  expect(advertised()).toHaveLength(1);
});

test('forwarding that was already on is left as it is', async () => {
  const { host } = twoLinks();
  host.sysctl('net.ipv4.ip_forward=1', 'net.ipv6.conf.all.forwarding=1');
  const { dataplane } = await openDataplane(host);
  await dataplane.close();
  const names = ['net.ipv4.ip_forward', 'net.ipv6.conf.all.forwarding', 'net.ipv6.conf.eth1.accept_ra'];
  expect(host.run('sysctl', '-n', ...names)).toBe('1\n1\n1\n');
});
