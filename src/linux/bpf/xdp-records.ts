/**
 * Records which XDP programs are sr6's. The kernel shows a program's id to anyone, but its name only with
 * CAP_SYS_ADMIN, so an agent without that capability recognises an earlier agent's program by its record. Each record
 * is an empty file, named for the boot and the id. Ids count up across all namespaces, so a stale record matches no
 * later program.
 */
import { closeSync, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { bootId } from '../sysctl.js';
import { bpfLibrary } from './library.js';

const DIRECTORY = '/run/sr6/xdp';
const RECORD = /^[\da-f-]{36}-(\d+)$/;

function nameOf(programId: number): string {
  return `${bootId()}-${programId}`;
}

/** Always false without CAP_SYS_ADMIN. */
function isUnloaded(programId: number): boolean {
  const fd = bpfLibrary().openProgram(programId);
  if (fd >= 0) closeSync(fd);
  return fd === -constants.errno.ENOENT;
}

export function isRecorded(programId: number): boolean {
  return existsSync(`${DIRECTORY}/${nameOf(programId)}`);
}

export function record(programId: number): void {
  if (isRecorded(programId)) return;
  mkdirSync(DIRECTORY, { recursive: true });
  // The file is created exclusively, since root may be writing where the service's user could have left a symbolic
  // link.
  writeFileSync(`${DIRECTORY}/${nameOf(programId)}`, '', { flag: 'wx' });
}

/** Removes the records of these programs, and of those that went with their interface, namespace or boot. */
export function forget(programIds: readonly number[]): void {
  try {
    for (const name of readdirSync(DIRECTORY)) {
      const id = Number(RECORD.exec(name)?.[1]);
      if (id > 0 && (programIds.includes(id) || name !== nameOf(id) || isUnloaded(id)))
        rmSync(`${DIRECTORY}/${name}`, { force: true });
    }
  } catch {
    // A record that stays does no harm.
  }
}
