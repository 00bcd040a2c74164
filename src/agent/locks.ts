import { mkdirSync } from 'node:fs';
import { messageOf, UserError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { tryLock, type Lock } from '../linux/file-lock.js';
import { NETWORK_NAMESPACE } from '../linux/scratch-namespace.js';

const NO_LOCK: Lock = { close: () => undefined };

/** A directory that cannot be made, as on a full disk, does not stop the agent. */
export function lockStateDirectory(directory: string, log: Log): Lock {
  let lock;
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    lock = tryLock(directory, 'exclusive');
  } catch (error) {
    log.warn({ directory, reason: messageOf(error) }, 'cannot lock the state directory; going on without');
    return NO_LOCK;
  }
  if (lock) return lock;
  throw new UserError(`another agent is using ${directory}: stop it, or choose another with --state-dir`);
}

/** Makes `sr6 flush` refuse to run. Any user can lock a namespace, so a failure must not stop the agent. */
export function markNamespace(log: Log): Lock {
  const lock = tryLock(NETWORK_NAMESPACE, 'shared');
  if (!lock) log.warn({}, 'the network namespace is locked, perhaps by "sr6 flush"; going on all the same');
  return lock ?? NO_LOCK;
}

export function lockIdleNamespace(): Lock {
  const lock = tryLock(NETWORK_NAMESPACE, 'exclusive');
  if (lock) return lock;
  throw new UserError('an agent is running in this network namespace: end it with "sr6 stop" first');
}
