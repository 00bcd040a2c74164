/** flock(2). A lock ends with its process, however that ends, and takes no room on the disk. */
import { closeSync, openSync, readFileSync, statSync } from 'node:fs';
import { constants } from 'node:os';
import koffi from 'koffi';
import { libc, SocketError } from './native.js';

const LOCK = { shared: 1, exclusive: 2, NONBLOCKING: 4 };
const flock = libc.func('int flock(int fd, int operation)') as (fd: number, operation: number) => number;

export interface Lock {
  close(): void;
}

/** Undefined if another process holds it. A directory or a namespace can be locked as a file can. */
export function tryLock(path: string, mode: 'shared' | 'exclusive'): Lock | undefined {
  const fd = openSync(path, 'r');
  const close = (): void => {
    closeSync(fd);
  };
  if (flock(fd, LOCK[mode] | LOCK.NONBLOCKING) === 0) return { close };
  const errno = koffi.errno();
  close();
  if (errno === constants.errno.EWOULDBLOCK) return undefined;
  throw new SocketError(-errno);
}

/** Lists the processes with a shared lock on the file. Unlike trying the lock, this cannot block another process. */
export function sharedLockHolders(path: string): number[] {
  const { dev, ino } = statSync(path);
  const [major, minor] = [(dev >> 8) & 0xfff, (dev & 0xff) | ((dev >>> 12) & 0xfff00)];
  const file = `${[major, minor].map((part) => part.toString(16).padStart(2, '0')).join(':')}:${ino}`;
  const locks = readFileSync('/proc/locks', 'utf8').matchAll(/^\d+: FLOCK +ADVISORY +READ +(\d+) (\S+)/gm);
  return [...locks].filter((lock) => lock[2] === file).map((lock) => Number(lock[1]));
}
