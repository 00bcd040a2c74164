import { execFileSync } from 'node:child_process';
import { describe, expect, onTestFinished, test } from 'vitest';
import { InterfaceMonitor } from '../../../src/linux/interface-monitor.js';
import { Netlink } from '../../../src/linux/netlink/client.js';
import { createVethPair, deleteLink, findLink, setLinkUp } from '../../../src/linux/netlink/link.js';
import { listSysctls, readSysctl, writeSysctl } from '../../../src/linux/sysctl.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { RecordingLog } from '../../support/recording-log.js';

function enterHost() {
  const host = new Namespace();
  host.enter();
  return host;
}

describe('the netlink client', () => {
  function setUp() {
    const host = enterHost();
    const netlink = new Netlink();
    onTestFinished(() => netlink.close());
    return { host, netlink };
  }

  test('creates, configures and deletes a veth pair', async () => {
    const { host, netlink } = setUp();
    await createVethPair(netlink, 'near', 'far');
    await setLinkUp(netlink, 'near', { mtu: 9000, mac: '02:00:00:00:00:01' });
    await setLinkUp(netlink, 'far');
    const [seen] = host.ipJson('link show near');
    expect(seen).toMatchObject({ link: 'far', mtu: 9000, address: '02:00:00:00:00:01' });
    expect(seen.flags).toContain('LOWER_UP');
    expect(await findLink(netlink, 'near')).toMatchObject({ index: seen.ifindex, mac: seen.address });

    await deleteLink(netlink, 'near');
    expect(host.ipJson('link show type veth')).toEqual([]);
  });

  test("gives the kernel's own words for a refusal, or else the errno's", async () => {
    const { netlink } = setUp();
    await createVethPair(netlink, 'near', 'far');
    await expect(setLinkUp(netlink, 'near', { mtu: 10 })).rejects.toThrow(
      'cannot set the interface near up: mtu less than device minimum (EINVAL)',
    );
    await expect(deleteLink(netlink, 'absent')).rejects.toMatchObject({ code: 'ENODEV' });
  });

  test('fails requests once it is closed', async () => {
    const { netlink } = setUp();
    const pending = findLink(netlink, 'lo');
    netlink.close();
    await expect(pending).rejects.toThrow('closed');
  });
});

describe('the interface monitor', () => {
  async function setUp() {
    const host = enterHost();
    host.connect('eth1', host, 'far');
    const log = new RecordingLog();
    const monitor = await InterfaceMonitor.open(log);
    onTestFinished(() => monitor.close());
    const eth1 = () => monitor.interfaces.get('eth1');
    await eventually(() => expect(eth1()).toMatchObject({ up: true, addresses: [{ prefixLength: 64 }] }));
    return { host, monitor, log, eth1 };
  }

  test('follows addresses, carrier, renaming and removal', async () => {
    const { host, monitor, eth1 } = await setUp();
    const [{ ifindex, address }] = host.ipJson('link show eth1');
    expect(eth1()).toMatchObject({ index: ifindex, mac: address, kind: 'veth', mtu: 1500 });
    expect(monitor.interfaces.get('lo')).toMatchObject({ up: true });
    expect(monitor.interfaces.get('lo')).not.toHaveProperty('mac');
    let told;
    monitor.onChange((interfaces) => (told = interfaces));

    const local = { address: '192.0.2.1', prefixLength: 32 };
    host.ip('address add 192.0.2.1 peer 192.0.2.2 dev eth1');
    await eventually(() => expect(eth1()?.addresses).toContainEqual(local));
    host.ip('address del 192.0.2.1 peer 192.0.2.2 dev eth1');
    await eventually(() => expect(eth1()?.addresses).not.toContainEqual(local));
    host.ip('link set far down');
    await eventually(() => expect(eth1()?.up).toBe(false));
    host.ip('link set far name renamed');
    await eventually(() => expect([...monitor.interfaces.keys()].sort()).toEqual(['eth1', 'lo', 'renamed']));
    host.ip('link del eth1');
    await eventually(() => expect([...monitor.interfaces.keys()]).toEqual(['lo']));
    expect(told).toBe(monitor.interfaces);
  });

  test('leaves out an address until duplicate address detection has passed', async () => {
    const { host, eth1 } = await setUp();
    host.sysctl('net.ipv6.conf.eth1.accept_dad=1');
    host.ip('address add 2001:db8::1/64 dev far');
    host.ip('address add 2001:db8::1/64 dev eth1');
    host.ip('address add 2001:db8::2/64 dev eth1');
    const addresses = () => eth1()?.addresses.map(({ address }) => address);
    await eventually(() => expect(addresses()).toContain('2001:db8::2'));
    expect(addresses()).not.toContain('2001:db8::1');
  });

  test('keeps an interface that leaves a bridge', async () => {
    const { host, monitor, eth1 } = await setUp();
    const before = eth1();
    host.ip('link add br0 type bridge');
    host.ip('link set eth1 master br0');
    host.ip('link set eth1 nomaster');
    host.ip('link set br0 mtu 1400');
    await eventually(() => expect(monitor.interfaces.get('br0')?.mtu).toBe(1400));
    expect(eth1()).toEqual(before);
  });

  test('reads everything again after an overrun, and goes on following', async () => {
    const { host, log, eth1 } = await setUp();
    const changes = Array.from({ length: 3000 }, (_, step) => `link set eth1 mtu ${2000 + step}`);
    const input = [...changes, 'link set eth1 mtu 9000\n'].join('\n');
    execFileSync('ip', ['-n', host.name, '-batch', '-'], { input });
    await eventually(() => expect(eth1()?.mtu).toBe(9000));
    expect(log.lines).toMatchObject([{ message: expect.stringContaining('events were lost') }]);
    host.ip('link set eth1 mtu 1400');
    await eventually(() => expect(eth1()?.mtu).toBe(1400));
  });
});

test('sysctls are read and written, also for an interface with a dot in its name', () => {
  const host = enterHost();
  host.connect('eth1.7', host, 'far');
  expect(listSysctls('net/ipv6/conf')).toContain('eth1.7');
  writeSysctl('net/ipv6/conf/eth1.7/accept_ra', '2');
  expect(host.run('sysctl', '-n', 'net/ipv6/conf/eth1.7/accept_ra')).toBe('2\n');
  expect(readSysctl('net/ipv6/conf/eth1.7/accept_ra')).toBe('2');
  expect(readSysctl('net/ipv6/conf/absent/accept_ra')).toBeUndefined();
  expect(() => writeSysctl('net/ipv6/conf/far/mtu', 'big')).toThrow(
    'cannot set net/ipv6/conf/far/mtu to big',
  );
});
