import { closeSync, openSync } from 'node:fs';
import koffi from 'koffi';
import { checked } from './socket-call.js';

export const NETWORK_NAMESPACE = '/proc/thread-self/ns/net';
const CLONE_NEWNET = 0x4000_0000;

const libc = koffi.load('libc.so.6');
const unshare = libc.func('int unshare(int flags)') as (flags: number) => number;
const setns = libc.func('int setns(int fd, int type)') as (fd: number, type: number) => number;

function succeed(result: number): void {
  checked(result === 0 ? 0 : -koffi.errno());
}

/**
 * Moves this thread to a new, nameless network namespace until `work` ends, so nothing else may run meanwhile.
 * The kernel removes the namespace with all that is in it, even if the process is killed. Needs CAP_SYS_ADMIN.
 */
export async function inScratchNamespace<T>(work: () => Promise<T>): Promise<T> {
  const home = openSync(NETWORK_NAMESPACE, 'r');
  try {
    // In a user namespace, a thread may be free to leave and not to return.
    succeed(setns(home, CLONE_NEWNET));
    succeed(unshare(CLONE_NEWNET));
    try {
      return await work();
    } finally {
      succeed(setns(home, CLONE_NEWNET));
    }
  } finally {
    closeSync(home);
  }
}
