import { closeSync, openSync } from 'node:fs';
import { checkedLibc, libc } from './native.js';

export const NETWORK_NAMESPACE = '/proc/thread-self/ns/net';
const CLONE_NEWNET = 0x4000_0000;

const unshare = libc.func('int unshare(int flags)') as (flags: number) => number;
const setns = libc.func('int setns(int fd, int type)') as (fd: number, type: number) => number;

/**
 * Moves this thread to a new, nameless network namespace until `work` ends, so nothing else may run meanwhile.
 * The kernel removes the namespace with all that is in it, even if the process is killed. Needs CAP_SYS_ADMIN.
 */
export async function inScratchNamespace<T>(work: () => Promise<T>): Promise<T> {
  const home = openSync(NETWORK_NAMESPACE, 'r');
  try {
    // In a user namespace, a thread may be free to leave and not to return.
    checkedLibc(setns(home, CLONE_NEWNET));
    checkedLibc(unshare(CLONE_NEWNET));
    try {
      return await work();
    } finally {
      checkedLibc(setns(home, CLONE_NEWNET));
    }
  } finally {
    closeSync(home);
  }
}
