import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { listSysctls, readSysctl, writeSysctl } from '../../linux/sysctl.js';
import type { NetInterface } from '../../model/interface.js';
import { GUEST_DEVICE } from './device-names.js';
import type { OriginalSettings, Setting } from './original-settings.js';

const IPV6 = 'net/ipv6/conf';
const IPV4 = 'net/ipv4/conf';

function interfacesIn(directory: string): string[] {
  return listSysctls(directory).filter((name) => name !== 'all');
}

function save(paths: string[]): Setting[] {
  return paths.flatMap((path): Setting[] => {
    const value = readSysctl(path);
    return value === undefined ? [] : [[path, value]];
  });
}

/** Turns on IPv6 and IPv4 forwarding where it is off, and puts things back for `sr6 flush`. */
export class ForwardingSettings {
  constructor(
    private readonly log: Log,
    private readonly originals: OriginalSettings,
  ) {}

  enable(): void {
    this.attempt('cannot turn on IPv6 forwarding, so this host will not forward IPv6', () => {
      if (readSysctl(`${IPV6}/all/forwarding`) !== '0') return;
      this.keepAcceptingAdvertisements();
      this.turnOn(IPV6, []);
    });
    this.attempt('cannot turn on IPv4 forwarding, so this host will not forward IPv4', () => {
      if (readSysctl(`${IPV4}/all/forwarding`) === '0') this.turnOn(IPV4, [`${IPV4}/all/accept_redirects`]);
    });
  }

  /**
   * Finds an interface whose containers or virtual machines may lose their network if forwarding goes off again. The
   * kernel does not record who else needs forwarding, so this looks for a container engine's device names, and for a
   * bridge that was created after our change.
   */
  dependentAmong(devices: readonly Pick<NetInterface, 'name' | 'kind'>[]): string | undefined {
    const saved = this.originals.of('forwarding');
    if (saved.size === 0) return undefined;
    const isNewer = (name: string): boolean =>
      [IPV4, IPV6].every((directory) => !saved.has(`${directory}/${name}/forwarding`));
    return devices.find(({ name, kind }) => GUEST_DEVICE.test(name) || (kind === 'bridge' && isNewer(name)))
      ?.name;
  }

  restore(): void {
    const saved = [...this.originals.of('forwarding'), ...this.originals.of('accept-ra')];
    // An interface that came after we changed the default of accept_ra has inherited our value.
    const older = this.originals.of('older-interfaces');
    for (const name of older.size > 0 ? interfacesIn(IPV6) : []) {
      const path = `${IPV6}/${name}/accept_ra`;
      if (!older.has(name) && readSysctl(path) === '2') saved.push([path, '1']);
    }
    for (const [path, value] of saved) {
      this.attempt('cannot restore a kernel setting', () => {
        const current = readSysctl(path);
        if (current !== undefined && current !== value) writeSysctl(path, value);
      });
    }
    if (saved.length > 0) this.log.info({}, 'restored the forwarding settings');
    this.originals.forget('forwarding', 'accept-ra', 'older-interfaces');
  }

  /** A write to `all` overwrites every interface's own setting, and its side effects, so those are saved too. */
  private turnOn(directory: string, sideEffects: string[]): void {
    const path = `${directory}/all/forwarding`;
    const own = interfacesIn(directory).map((name) => `${directory}/${name}/forwarding`);
    this.originals.remember('forwarding', save([path, ...own, ...sideEffects]));
    writeSysctl(path, '1');
    this.log.info({ setting: path.replaceAll('/', '.') }, 'turned on forwarding');
  }

  /**
   * Forwarding makes the kernel drop the default routes that it learnt from router advertisements, and ignore
   * new ones, unless accept_ra is 2. That would cut off a server that gets its uplink this way.
   */
  private keepAcceptingAdvertisements(): void {
    const names = interfacesIn(IPV6);
    const accepting = names.filter(
      (name) =>
        readSysctl(`${IPV6}/${name}/accept_ra`) === '1' && readSysctl(`${IPV6}/${name}/forwarding`) === '0',
    );
    const paths = accepting.map((name) => `${IPV6}/${name}/accept_ra`);
    this.originals.remember('accept-ra', save(paths));
    if (accepting.includes('default'))
      this.originals.remember(
        'older-interfaces',
        names.map((name) => [name, '']),
      );
    for (const path of paths) writeSysctl(path, '2');
    if (accepting.length > 0) {
      this.log.info(
        { interfaces: accepting },
        'set accept_ra to 2, so that router advertisements still apply',
      );
    }
  }

  private attempt(message: string, action: () => void): void {
    try {
      action();
    } catch (error) {
      this.log.warn({ reason: messageOf(error) }, message);
    }
  }
}
