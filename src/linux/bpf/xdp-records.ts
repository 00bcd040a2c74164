/**
 * Which programs sr6 has put on each interface's XDP hook. The kernel shows anyone a program's id, but its name
 * only to CAP_SYS_ADMIN, so this is how an agent without that knows an earlier agent's program from another's.
 */
import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';

const DIRECTORY = '/run/sr6/xdp';

function fileOf(ifindex: number): string {
  return `${DIRECTORY}/${statSync('/proc/thread-self/ns/net').ino}-${ifindex}`;
}

/** Ids count up across all namespaces, so within one boot a stale record matches no later program. */
function lineOf(programId: number): string {
  return `${readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim()} ${programId}`;
}

export function isRecorded(ifindex: number, programId: number): boolean {
  try {
    return readFileSync(fileOf(ifindex), 'utf8').split('\n').includes(lineOf(programId));
  } catch {
    return false;
  }
}

/** Replaces the interface's record. No ids remove it. */
export function record(ifindex: number, ...programIds: number[]): void {
  try {
    // Not written through, since root may be writing where the service's user could have left a link.
    rmSync(fileOf(ifindex), { force: true });
    if (programIds.length === 0) return;
    mkdirSync(DIRECTORY, { recursive: true });
    writeFileSync(fileOf(ifindex), programIds.map(lineOf).join('\n'), { flag: 'wx' });
  } catch {
    // Forwarding does not depend on it. A later agent that misses the record says so.
  }
}
