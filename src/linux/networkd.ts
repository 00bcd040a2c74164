/** Whether systemd-networkd manages this network namespace, and how it is configured. It needs no privileges. */
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { ifReadable } from './listeners.js';

const NAME = 'systemd-networkd';
const PROGRAMS = [`/usr/lib/systemd/${NAME}`, `/lib/systemd/${NAME}`];
/** A file in an earlier directory hides those of the same name in later ones: see networkd.conf(5). */
const CONFIG_DIRECTORIES = ['/etc/systemd', '/run/systemd', '/usr/local/lib/systemd', '/usr/lib/systemd'];
const UNITS = '/etc/systemd/system';
const FALSE = /^(0|no?|f(alse)?|off)$/i;

export interface Networkd {
  /** Otherwise it is only enabled. */
  readonly running: boolean;
  /** Whether it has `ManageForeignNextHops=`, which came with version 256. */
  readonly canSpareNextHops: boolean;
  /** What it may remove of other programs' entries. */
  readonly removes: Readonly<Record<'nextHops' | 'routes' | 'rules', boolean>>;
  /** The indexes of the interfaces that it has a .network file for. */
  readonly managed: readonly number[];
}

const textOf = (path: string): string => ifReadable(() => readFileSync(path, 'utf8')) ?? '';
const namesIn = (directory: string): string[] => ifReadable(() => readdirSync(directory)) ?? [];

/** /proc/PID/ns is closed to other users, but each namespace's files in /proc/PID/net have their own inodes. */
function sharesNamespace(pid: string): boolean {
  const inodeOf = (task: string): number | undefined =>
    ifReadable(() => statSync(`/proc/${task}/net/netlink`).ino);
  return inodeOf(pid) === inodeOf('thread-self');
}

/** The kernel cuts a process's name to 15 bytes, which systemd-networkd-wait-online shares. */
function isNetworkd(pid: string): boolean {
  if (textOf(`/proc/${pid}/comm`).trim() !== NAME.slice(0, 15)) return false;
  return basename(textOf(`/proc/${pid}/cmdline`).split('\0', 1).join()) === NAME;
}

/** An enabled service counts only in the service manager's own network namespace. */
function isEnabled(): boolean {
  const masked = ifReadable(() => realpathSync(`${UNITS}/${NAME}.service`)) === '/dev/null';
  if (masked || !sharesNamespace('1')) return false;
  return namesIn(UNITS).some(
    (entry) => entry.endsWith('.wants') && namesIn(`${UNITS}/${entry}`).includes(`${NAME}.service`),
  );
}

function configFiles(root: string): string[] {
  const directories = CONFIG_DIRECTORIES.map((directory) => root + directory);
  const first = (name: string): string[] =>
    directories
      .map((directory) => `${directory}/${name}`)
      .filter((path) => existsSync(path))
      .slice(0, 1);
  const dropIns = new Set(directories.flatMap((directory) => namesIn(`${directory}/networkd.conf.d`)));
  const names = [...dropIns].filter((name) => name.endsWith('.conf')).sort();
  return ['networkd.conf', ...names.map((name) => `networkd.conf.d/${name}`)].flatMap(first);
}

/** The last value of each key in the [Network] sections. */
function readSettings(root: string): Map<string, string> {
  const settings = new Map<string, string>();
  for (const file of configFiles(root)) {
    let section = '';
    for (const line of textOf(file)
      .split('\n')
      .map((text) => text.trim())) {
      if (line.startsWith('[')) section = line;
      const [, key, value = ''] = /^(\w+)\s*=\s*(.*)$/.exec(line) ?? [];
      if (section === '[Network]' && key !== undefined) settings.set(key, value);
    }
  }
  return settings;
}

/** Undefined if it neither runs in this network namespace nor is enabled to. */
export function findNetworkd(): Networkd | undefined {
  const pid = namesIn('/proc').find(
    (entry) => /^\d+$/.test(entry) && isNetworkd(entry) && sharesNamespace(entry),
  );
  if (pid === undefined && !isEnabled()) return undefined;
  // It may have mounts of its own, which only root can look into.
  const root = pid !== undefined && existsSync(`/proc/${pid}/root/etc`) ? `/proc/${pid}/root` : '';
  // Distributions backport, so the program is asked for the key and not for its version.
  const canSpareNextHops = PROGRAMS.some((path) =>
    ifReadable(() => readFileSync(root + path).includes('ManageForeignNextHops')),
  );
  const settings = readSettings(root);
  const isOn = (key: string): boolean => !FALSE.test(settings.get(key) ?? '');
  const states = `${root}/run/systemd/netif/links`;
  return {
    running: pid !== undefined,
    canSpareNextHops,
    removes: {
      nextHops: !canSpareNextHops || isOn('ManageForeignNextHops'),
      routes: isOn('ManageForeignRoutes'),
      rules: isOn('ManageForeignRoutingPolicyRules'),
    },
    managed: namesIn(states)
      .filter((index) => /^NETWORK_FILE=/m.test(textOf(`${states}/${index}`)))
      .map(Number),
  };
}
