import { getSystemErrorMap } from 'node:util';
import { nativeLibrary } from '../native.js';

/** native/bpf*.c. `object` and `btf` are opaque pointers. */
interface BpfLibrary {
  load(
    path: string,
    section: string | null,
    constants: Buffer | null,
    size: number,
    loaded: unknown[],
    log: Buffer,
    logSize: number,
  ): number;
  close(object: unknown): void;
  program(object: unknown, name: string): number;
  openProgram(id: number): number;
  identify(program: number, id: Uint32Array, name: Buffer): number;
  trace(program: number): number;
  tcxPrograms(ifindex: number, egress: number, ids: Uint32Array, links: Uint32Array, room: number): number;
  xdpLink(ifindex: number, programId: number): number;
  version(): string;
  genericNetlink(request: Buffer, size: number, reply: Buffer, room: number): number;
  map(object: unknown, name: string, shape: Uint32Array): number;
  createHash(name: string, keySize: number, valueSize: number, capacity: number): number;
  bindMap(program: number, map: number): number;
  programMaps(program: number, ids: Uint32Array, room: number): number;
  openMap(id: number, name: Buffer, shape: Uint32Array): number;
  get(map: number, key: Buffer, value: Buffer): number;
  set(map: number, key: Buffer, value: Buffer): number;
  delete(map: number, key: Buffer): number;
  pop(map: number, value: Buffer): number;
  openBtf(): unknown;
  closeBtf(btf: unknown): void;
  btfOffset(btf: unknown, structure: string, member: string): number;
  run(
    program: number,
    ifindex: number,
    ingressIndex: number,
    input: Buffer,
    size: number,
    output: Buffer,
    room: number,
    verdict: Int32Array,
  ): number;
}

let library: BpfLibrary | undefined;

export function bpfLibrary(): BpfLibrary {
  const native = nativeLibrary();
  return (library ??= {
    load: native.func(
      'int sr6_bpf_load(const char *, const char *, void *, size_t, _Out_ void **, void *, size_t)',
    ),
    close: native.func('void sr6_bpf_close(void *)'),
    program: native.func('int sr6_bpf_program(void *, const char *)'),
    openProgram: native.func('int sr6_bpf_program_open(uint32_t)'),
    identify: native.func('int sr6_bpf_program_identify(int, void *, void *)'),
    trace: native.func('int sr6_bpf_trace(int)'),
    tcxPrograms: native.func('int sr6_bpf_tcx_programs(uint32_t, int, void *, void *, uint32_t)'),
    xdpLink: native.func('uint32_t sr6_bpf_xdp_link(uint32_t, uint32_t)'),
    version: native.func('const char *libbpf_version_string()'),
    genericNetlink: native.func('int sr6_generic_netlink(void *, size_t, void *, size_t)'),
    map: native.func('int sr6_bpf_map(void *, const char *, void *)'),
    createHash: native.func('int sr6_bpf_hash_create(const char *, uint32_t, uint32_t, uint32_t)'),
    bindMap: native.func('int sr6_bpf_bind_map(int, int)'),
    programMaps: native.func('int sr6_bpf_program_maps(int, void *, uint32_t)'),
    openMap: native.func('int sr6_bpf_map_open(uint32_t, void *, void *)'),
    get: native.func('int sr6_bpf_map_get(int, void *, void *)'),
    set: native.func('int sr6_bpf_map_set(int, void *, void *)'),
    delete: native.func('int sr6_bpf_map_delete(int, void *)'),
    pop: native.func('int sr6_bpf_map_pop(int, void *)'),
    openBtf: native.func('void *sr6_btf_open()'),
    closeBtf: native.func('void sr6_btf_close(void *)'),
    btfOffset: native.func('int sr6_btf_offset(void *, const char *, const char *)'),
    run: native.func('int sr6_bpf_run(int, uint32_t, uint32_t, void *, uint32_t, void *, uint32_t, void *)'),
  });
}

/** Such as `operation not permitted (EPERM)`. */
export function describeErrno(negativeErrno: number): string {
  const known = getSystemErrorMap().get(negativeErrno);
  return known ? `${known[1]} (${known[0]})` : `error ${-negativeErrno}`;
}

export function succeed(action: string, result: number): number {
  if (result < 0) throw new Error(`cannot ${action}: ${describeErrno(result)}`);
  return result;
}
