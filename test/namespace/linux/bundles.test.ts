import { expect, onTestFinished, test } from 'vitest';
import { InterfaceMonitor } from '../../../src/linux/interface-monitor.js';
import { Netlink } from '../../../src/linux/netlink/client.js';
import { listLinks } from '../../../src/linux/netlink/link.js';
import { eventually, Namespace } from '../../support/namespace.js';

test("a bridge's members follow their carrier, their port state and their master", async () => {
  const namespace = new Namespace();
  namespace.batch([
    'link add br0 up type bridge',
    ...[2, 1].flatMap((n) => [
      `link add m${n} type veth peer name p${n}`,
      `link set m${n} master br0 up`,
      `link set p${n} up`,
    ]),
  ]);
  namespace.enter();
  const monitor = await InterfaceMonitor.open();
  onTestFinished(() => monitor.close());
  const expectMembers = (working: Record<string, boolean>) =>
    eventually(() => {
      const indexOf = (name: string) =>
        JSON.parse(namespace.run('ip', '-j', 'link', 'show', name))[0].ifindex;
      expect(monitor.interfaces.get('br0')!.members).toEqual(
        Object.keys(working).map((name) => ({ name, index: indexOf(name), working: working[name] })),
      );
    });

  await expectMembers({ m1: true, m2: true });
  expect(monitor.interfaces.get('m1')!.members).toBeUndefined();
  namespace.ip('link set p1 down');
  await expectMembers({ m1: false, m2: true });
  namespace.ip('link set p1 up');
  await expectMembers({ m1: true, m2: true });
  namespace.run('bridge', 'link', 'set', 'dev', 'm2', 'state', '0');
  await expectMembers({ m1: true, m2: false });
  namespace.run('bridge', 'link', 'set', 'dev', 'm2', 'state', '3');
  await expectMembers({ m1: true, m2: true });
  namespace.ip('link set m1 nomaster');
  await expectMembers({ m2: true });
  namespace.ip('link del m2');
  await expectMembers({});
});

test('links can be listed by their kind and by their master, at the same time', async () => {
  const namespace = new Namespace();
  namespace.batch(['link add br0 index 50 type bridge', 'link add m1 master br0 type veth peer name p1']);
  namespace.enter();
  const netlink = new Netlink();
  onTestFinished(() => netlink.close());
  const lists = await Promise.all([
    listLinks(netlink, { kind: 'bridge' }),
    listLinks(netlink, { master: 50 }),
  ]);
  expect(lists).toMatchObject([[{ name: 'br0' }], [{ name: 'm1' }]]);
});
