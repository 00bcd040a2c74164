import { closeSync } from 'node:fs';
import { UserError } from '../../base/errors.js';
import { LOOPBACK_INDEX } from '../../model/interface.js';
import { bpfLibrary, describeErrno, succeed } from './library.js';
import { BpfMap } from './map.js';

const OWN_NAME_PREFIX = 'sr6_';
const NAME_SIZE = 16;
const LOG_SIZE = 1024;
/** The most that a program can grow a frame, which reassembly does. */
const MAX_GROWTH = 10_240;

export interface BpfProgram {
  readonly name: string;
  readonly fd: number;
}

/** The programs and maps of one compiled file, loaded into the kernel. */
export class BpfObject {
  private handle: unknown;

  /** `constants` replace the contents of a read-only section before the verifier sees it. */
  constructor(path: string, constants?: { readonly section: string; readonly bytes: Buffer }) {
    const loaded = [null];
    const log = Buffer.alloc(LOG_SIZE);
    const { section = null, bytes = null } = constants ?? {};
    const result = bpfLibrary().load(path, section, bytes, bytes?.length ?? 0, loaded, log, log.length);
    if (result < 0) {
      const warnings = log.toString('utf8', 0, log.indexOf(0));
      throw new UserError(`cannot load ${path}: ${describeErrno(result)}\n${warnings}`.trim());
    }
    this.handle = loaded[0];
  }

  program(name: string): BpfProgram {
    return { name, fd: succeed(`find the eBPF program ${name}`, bpfLibrary().program(this.handle, name)) };
  }

  map(name: string): BpfMap {
    const shape = new Uint32Array(3);
    const fd = succeed(`find the eBPF map ${name}`, bpfLibrary().map(this.handle, name, shape));
    const [keySize = 0, valueSize = 0, capacity = 0] = shape;
    return new BpfMap(name, fd, keySize, valueSize, capacity);
  }

  /** A program that is attached stays in the kernel, with its maps. */
  close(): void {
    bpfLibrary().close(this.handle);
    this.handle = null;
  }
}

/** Gives the offset of a member in one of the running kernel's structures, if it has that member. */
export type OffsetOf = (structure: string, member: string) => number | undefined;

/** Undefined if the kernel has no BTF. */
export function withKernelLayout<T>(use: (offsetOf: OffsetOf) => T): T | undefined {
  const btf = bpfLibrary().openBtf();
  if (btf === null) return undefined;
  try {
    return use((structure, member) => {
      const offset = bpfLibrary().btfOffset(btf, structure, member);
      return offset < 0 ? undefined : offset;
    });
  } finally {
    bpfLibrary().closeBtf(btf);
  }
}

/** Only the name tells the programs that an earlier agent left from foreign ones. */
export function isOwnProgram(name: string): boolean {
  return name.startsWith(OWN_NAME_PREFIX);
}

export function identifyProgram(fd: number): { id: number; name: string } {
  const [id, name] = [new Uint32Array(1), Buffer.alloc(NAME_SIZE)];
  succeed('identify an eBPF program', bpfLibrary().identify(fd, id, name));
  return { id: id[0] ?? 0, name: name.toString('utf8', 0, name.indexOf(0)) };
}

/** Puts the program on the tracepoint that it was written for, until the returned descriptor is closed. */
export function traceWith({ name, fd }: BpfProgram): number {
  return succeed(`attach ${name} to its tracepoint`, bpfLibrary().trace(fd));
}

/** Runs the program on one frame (BPF_PROG_TEST_RUN), as if on the interface `ifindex`. Nothing is sent. */
export function runProgram(
  { name, fd }: BpfProgram,
  input: Buffer,
  ingressIndex: number,
  ifindex = LOOPBACK_INDEX,
): { verdict: number; frame: Buffer } {
  const output = Buffer.alloc(input.length + MAX_GROWTH);
  const verdict = new Int32Array(1);
  const size = succeed(
    `run ${name}`,
    bpfLibrary().run(fd, ifindex, ingressIndex, input, input.length, output, output.length, verdict),
  );
  return { verdict: verdict[0] ?? 0, frame: output.subarray(0, size) };
}

/** The most maps that the kernel allows one program. */
const MAX_MAPS = 64;

/** The caller closes the map's descriptor. */
export function createHashMap(name: string, keySize: number, valueSize: number, capacity: number): BpfMap {
  const fd = bpfLibrary().createHash(name, keySize, valueSize, capacity);
  return new BpfMap(name, succeed(`create the eBPF map ${name}`, fd), keySize, valueSize, capacity);
}

/** The map then lives for as long as the program is attached, so that a later process can find it. */
export function bindMap(program: BpfProgram, map: BpfMap): void {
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
