/** Lists the eBPF programs of any owner on an interface's hooks. */
import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import type { Netlink } from '../netlink/client.js';
import { bpfLibrary, succeed } from './library.js';
import { identifyProgram } from './object.js';
import { listFilters } from './tc.js';
import { listXdpPrograms, type XdpMode } from './xdp.js';

const DIRECTIONS = ['ingress', 'egress'] as const;
/** BPF_MPROG_MAX. */
const MAX_TCX_PROGRAMS = 64;

type Direction = (typeof DIRECTIONS)[number];

export type AttachedProgram = {
  readonly ifindex: number;
  readonly id: number;
  /** On XDP and tcx, reading it needs CAP_SYS_ADMIN. */
  readonly name: string | undefined;
  /** The bpf_link that holds it there, if one does. */
  readonly linkId?: number;
} & (
  | { readonly hook: 'xdp'; readonly mode: XdpMode }
  | { readonly hook: 'tcx'; readonly direction: Direction }
  | { readonly hook: 'tc'; readonly direction: Direction; readonly priority: number; readonly handle: number }
);

function nameOf(id: number): string | undefined {
  const fd = bpfLibrary().openProgram(id);
  if (fd < 0) return undefined;
  try {
    return identifyProgram(fd).name;
  } finally {
    closeSync(fd);
  }
}

export async function programsOnXdp(netlink: Netlink): Promise<AttachedProgram[]> {
  return [...(await listXdpPrograms(netlink))].map(([ifindex, { id, mode }]) => {
    const linkId = bpfLibrary().xdpLink(ifindex, id) || undefined;
    return { hook: 'xdp', ifindex, mode, id, name: nameOf(id), linkId };
  });
}

export async function programsOnTc(netlink: Netlink, ifindex: number): Promise<AttachedProgram[]> {
  const programs: AttachedProgram[] = [];
  for (const direction of DIRECTIONS) {
    for (const { programId: id, name, priority, handle } of await listFilters(netlink, ifindex, direction)) {
      if (id !== undefined) programs.push({ hook: 'tc', ifindex, direction, id, name, priority, handle });
    }
  }
  return programs;
}

/** Needs CAP_NET_ADMIN. A kernel without tcx has none. */
export function programsOnTcx(ifindex: number): AttachedProgram[] {
  return DIRECTIONS.flatMap((direction) => {
    const [ids, links] = [new Uint32Array(MAX_TCX_PROGRAMS), new Uint32Array(MAX_TCX_PROGRAMS)];
    const count = bpfLibrary().tcxPrograms(ifindex, Number(direction === 'egress'), ids, links, ids.length);
    const { EINVAL, E2BIG, ENOENT, ENODEV } = constants.errno;
    if ([EINVAL, E2BIG, ENOENT, ENODEV].includes(-count)) return [];
    return [...ids.subarray(0, succeed('list the tcx programs', count))].map((id, position) => {
      const linkId = links[position] === 0 ? undefined : links[position];
      return { hook: 'tcx', ifindex, direction, id, name: nameOf(id), linkId };
    });
  });
}
