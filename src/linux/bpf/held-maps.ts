/** Maps that a program holds for as long as it is attached, so that a later process can find them. */
import { closeSync } from 'node:fs';
import { bpfLibrary, succeed } from './library.js';
import { BpfMap } from './map.js';
import type { BpfProgram } from './object.js';

const NAME_SIZE = 16;
/** The kernel's limit for one program. */
const MAX_MAPS = 64;

/** The caller closes its descriptor. */
export function createHashMap(name: string, keySize: number, valueSize: number, capacity: number): BpfMap {
  const fd = bpfLibrary().createHash(name, keySize, valueSize, capacity);
  return new BpfMap(name, succeed(`create the eBPF map ${name}`, fd), keySize, valueSize, capacity);
}

export function holdMap(program: BpfProgram, map: BpfMap): void {
  succeed(`bind the eBPF map ${map.name} to ${program.name}`, bpfLibrary().bindMap(program.fd, map.fd));
}

export function closeMaps(maps: Iterable<BpfMap>): void {
  for (const { fd } of maps) closeSync(fd);
}

function openMap(id: number): BpfMap {
  const [name, shape] = [Buffer.alloc(NAME_SIZE), new Uint32Array(3)];
  const fd = succeed(`open the eBPF map ${id}`, bpfLibrary().openMap(id, name, shape));
  const [keySize = 0, valueSize = 0, capacity = 0] = shape;
  return new BpfMap(name.toString('utf8', 0, name.indexOf(0)), fd, keySize, valueSize, capacity);
}

/** Needs CAP_SYS_ADMIN. The caller closes them. */
export function openMapsOf(programId: number): BpfMap[] {
  const program = succeed(`open the eBPF program ${programId}`, bpfLibrary().openProgram(programId));
  const maps: BpfMap[] = [];
  try {
    const ids = new Uint32Array(MAX_MAPS);
    const count = succeed('list the maps of a program', bpfLibrary().programMaps(program, ids, ids.length));
    for (const id of ids.subarray(0, count)) maps.push(openMap(id));
    return maps;
  } catch (error) {
    closeMaps(maps);
    throw error;
  } finally {
    closeSync(program);
  }
}
