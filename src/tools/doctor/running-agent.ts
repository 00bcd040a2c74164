import { basename, isAbsolute, resolve } from 'node:path';
import { messageOf } from '../../base/errors.js';
import type { DataplaneView } from '../../dataplane/view.js';
import { sharedLockHolders } from '../../linux/file-lock.js';
import { unixSocketPaths } from '../../linux/listeners.js';
import { NETWORK_NAMESPACE } from '../../linux/scratch-namespace.js';
import { query } from '../../management/api/client.js';

export interface RunningAgent {
  readonly pid: number;
  readonly dataplane?: DataplaneView;
  /** The interfaces of its sessions. */
  readonly links?: readonly string[];
  /** Why it could not be asked for those. */
  readonly silence?: string;
}

/** All network namespaces share the file system, so the socket may be that of another's agent. */
function listensHere(socket: string): boolean {
  return unixSocketPaths().some((path) =>
    isAbsolute(path) ? resolve(path) === resolve(socket) : basename(path) === basename(socket),
  );
}

/** An agent holds a lock on its network namespace, which any user can see. */
export async function findAgent(socket: string): Promise<RunningAgent | undefined> {
  const [pid] = sharedLockHolders(NETWORK_NAMESPACE);
  if (pid === undefined) return undefined;
  if (!listensHere(socket))
    return { pid, silence: `it does not listen on ${socket}; name its socket with --socket` };
  try {
    const [dataplane, neighbors] = await Promise.all([
      query(socket, 'dataplane'),
      query(socket, 'neighbors'),
    ]);
    return { pid, dataplane, links: [...new Set(neighbors.flatMap((neighbor) => neighbor.interface ?? []))] };
  } catch (error) {
    return { pid, silence: messageOf(error) };
  }
}
