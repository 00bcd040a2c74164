/** Finds the listening sockets of this network namespace and their processes, from /proc. */
import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';

const TCP_LISTEN = '0A';

export interface Process {
  readonly pid: number;
  readonly name: string;
  /** The systemd service that it runs in. */
  readonly service: string | undefined;
}

function rowsOf(table: string): string[][] {
  const path = `/proc/thread-self/net/${table}`;
  const lines = existsSync(path) ? readFileSync(path, 'utf8').trim().split('\n') : [];
  return lines.slice(1).map((line) => line.trim().split(/\s+/));
}

/** Returns undefined on any error, since a process may end or belong to another user. */
export function ifReadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** The inodes of the sockets that listen on the port, on any address. */
export function tcpListeners(port: number): string[] {
  return [...rowsOf('tcp'), ...rowsOf('tcp6')]
    .filter(([, local = '', , state]) => state === TCP_LISTEN && parseInt(local.slice(-4), 16) === port)
    .flatMap((row) => row[9] ?? []);
}

/** The paths as they were given to bind(2). */
export function unixSocketPaths(): string[] {
  return rowsOf('unix').map((row) => row.slice(7).join(' '));
}

/** Finds only the processes that this user may inspect. */
export function socketOwners(inodes: readonly string[]): Process[] {
  const targets = new Set<string | undefined>(inodes.map((inode) => `socket:[${inode}]`));
  const holdsOne = (pid: string): boolean =>
    (ifReadable(() => readdirSync(`/proc/${pid}/fd`)) ?? []).some((fd) =>
      targets.has(ifReadable(() => readlinkSync(`/proc/${pid}/fd/${fd}`))),
    );
  return readdirSync('/proc')
    .filter((entry) => /^\d+$/.test(entry) && holdsOne(entry))
    .map((pid) => {
      const read = (file: string): string =>
        ifReadable(() => readFileSync(`/proc/${pid}/${file}`, 'utf8')) ?? '';
      return {
        pid: Number(pid),
        name: read('comm').trim(),
        service: /([^/]+\.service)$/m.exec(read('cgroup'))?.[1],
      };
    });
}
