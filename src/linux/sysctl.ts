/**
 * Kernel settings, named by their path under /proc/sys, such as net/ipv6/conf/eth0.7/forwarding: the name of
 * an interface may hold dots. The calls are synchronous, so they act on the calling thread's network namespace.
 */
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { messageOf } from '../base/errors.js';

const ROOT = '/proc/sys/';

function unlessMissing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
}

/** Undefined if there is no such setting. */
export function readSysctl(path: string): string | undefined {
  return unlessMissing(() => readFileSync(ROOT + path, 'utf8').trim());
}

export function bootId(): string {
  return readFileSync(`${ROOT}kernel/random/boot_id`, 'utf8').trim();
}

export function writeSysctl(path: string, value: string): void {
  try {
    writeFileSync(ROOT + path, value, { flag: 'r+' });
  } catch (error) {
    throw new Error(`cannot set ${path} to ${value}: ${messageOf(error)}`, { cause: error });
  }
}

/** The names in a directory of settings, such as the interfaces in net/ipv6/conf. */
export function listSysctls(directory: string): string[] {
  return unlessMissing(() => readdirSync(ROOT + directory)) ?? [];
}

/** Writes those of a directory's settings that differ. */
export function ensureSysctls(directory: string, settings: Record<string, string>): void {
  for (const [name, value] of Object.entries(settings)) {
    const path = `${directory}/${name}`;
    if (readSysctl(path) !== value) writeSysctl(path, value);
  }
}

/** sysctl(8) swaps dots and slashes, so that an interface's name may hold a dot. */
export function sysctlName(path: string): string {
  return path.replace(/[./]/g, (separator) => (separator === '/' ? '.' : '/'));
}
