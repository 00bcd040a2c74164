/** eBPF programs on XDP, by rtnetlink (linux/if_link.h). Like a tc filter, one outlives its process. */
import { closeSync } from 'node:fs';
import { messageOf } from '../../base/errors.js';
import type { Netlink } from '../netlink/client.js';
import { dumpLinks, IFINFOMSG_SIZE, RTM_NEWLINK } from '../netlink/link.js';
import { readAttributes } from '../netlink/message.js';
import { bpfLibrary } from './library.js';
import { identifyProgram, isOwnProgram, type BpfProgram } from './object.js';
import { forget, isRecorded, record } from './xdp-records.js';

const IFLA_XDP = 43;
const XDP = { FD: 1, FLAGS: 3, DRV_PROG_ID: 5, SKB_PROG_ID: 6, EXPECTED_FD: 8 };
const XDP_FLAGS_REPLACE = 0x10;
const NO_PROGRAM = -1;
const MODES = {
  native: { flag: 0x4, idAttribute: XDP.DRV_PROG_ID },
  generic: { flag: 0x2, idAttribute: XDP.SKB_PROG_ID },
};

export type XdpMode = keyof typeof MODES;

/** The program on an interface. The kernel allows a native one or a generic one, never both. */
export interface XdpAttachment {
  readonly mode: XdpMode;
  readonly id: number;
}

function decodeAttachment(body: Buffer): [number, XdpAttachment] | undefined {
  const xdp = readAttributes(body, IFINFOMSG_SIZE).get(IFLA_XDP);
  for (const mode of ['native', 'generic'] as const) {
    const id = xdp && readAttributes(xdp).get(MODES[mode].idAttribute);
    if (id) return [body.readUInt32LE(4), { mode, id: id.readUInt32LE() }];
  }
  return undefined;
}

/** By interface index. */
export async function listXdpPrograms(netlink: Netlink): Promise<Map<number, XdpAttachment>> {
  return new Map(await dumpLinks(netlink, 'list the XDP programs', decodeAttachment));
}

/** A program's descriptor, or undefined for one of ours that this process may not open. */
type Earlier = number | undefined;

/**
 * Replaces the program atomically. If `expected` is given, the kernel refuses unless the hook still holds that
 * program.
 */
async function swap(
  netlink: Netlink,
  ifindex: number,
  mode: XdpMode,
  expected: Earlier,
  wanted: number,
): Promise<void> {
  const action = wanted === NO_PROGRAM ? 'detach from' : 'attach to';
  await netlink.request(`${action} ${mode} XDP`, (writer) => {
    writer.begin(RTM_NEWLINK, 0).u32(0).u32(ifindex).u32(0).u32(0);
    writer.nested(IFLA_XDP, () => {
      writer.u32Attribute(XDP.FD, wanted >>> 0);
      if (expected !== undefined) writer.u32Attribute(XDP.EXPECTED_FD, expected >>> 0);
      writer.u32Attribute(XDP.FLAGS, MODES[mode].flag | (expected === undefined ? 0 : XDP_FLAGS_REPLACE));
    });
  });
}

/**
 * Runs the action if an earlier agent loaded the program. Otherwise it returns a description of the foreign program.
 */
async function ifLeftByUs(
  id: number,
  action: (earlier: Earlier) => Promise<void>,
): Promise<string | undefined> {
  const fd = bpfLibrary().openProgram(id);
  if (fd < 0) {
    if (!isRecorded(id))
      return `program ${id}, of which sr6 has no record (reading its name needs CAP_SYS_ADMIN)`;
    await action(undefined);
    return undefined;
  }
  try {
    const { name } = identifyProgram(fd);
    if (!isOwnProgram(name)) return `another program, ${name} (id ${id})`;
    await action(fd);
    return undefined;
  } finally {
    closeSync(fd);
  }
}

/** One program may be on many interfaces, and its record stays until it has left the last. */
async function forgetIfDetached(netlink: Netlink, ...ids: number[]): Promise<void> {
  const attached = new Set([...(await listXdpPrograms(netlink)).values()].map(({ id }) => id));
  forget(ids.filter((id) => !attached.has(id)));
}

/** Detaches an earlier agent's program, and leaves a foreign one. The caller needs no program of its own. */
export async function detachLeftoverXdp(
  netlink: Netlink,
  ifindex: number,
  { id, mode }: XdpAttachment,
): Promise<void> {
  await ifLeftByUs(id, (earlier) => swap(netlink, ifindex, mode, earlier, NO_PROGRAM));
  await forgetIfDetached(netlink, id);
}

/** Attaches and detaches our XDP programs, whichever process attached them, and never touches a foreign one. */
export class XdpAttacher {
  readonly id: number;
  /** Why a later agent may not know this one's program. */
  recordFault: string | undefined;

  constructor(
    private readonly netlink: Netlink,
    private readonly program: BpfProgram,
  ) {
    this.id = identifyProgram(program.fd).id;
  }

  async attach(ifindex: number, mode: XdpMode): Promise<void> {
    const current = (await listXdpPrograms(this.netlink)).get(ifindex);
    if (current?.id === this.id && current.mode === mode) return;
    this.record();
    try {
      if (current) await this.replace(ifindex, current, mode);
      else await swap(this.netlink, ifindex, mode, NO_PROGRAM, this.program.fd);
    } finally {
      await forgetIfDetached(this.netlink, this.id, current?.id ?? this.id);
    }
  }

  async detach(ifindex: number, { id, mode }: XdpAttachment): Promise<void> {
    await this.ifOwn(id, (earlier) => swap(this.netlink, ifindex, mode, earlier, NO_PROGRAM));
    await forgetIfDetached(this.netlink, id);
  }

  private async replace(ifindex: number, current: XdpAttachment, mode: XdpMode): Promise<void> {
    const foreign = await this.ifOwn(current.id, async (earlier) => {
      if (current.mode === mode) return swap(this.netlink, ifindex, mode, earlier, this.program.fd);
      await swap(this.netlink, ifindex, current.mode, earlier, NO_PROGRAM);
      return swap(this.netlink, ifindex, mode, NO_PROGRAM, this.program.fd);
    });
    if (foreign !== undefined) throw new Error(`${current.mode} XDP is taken by ${foreign}`);
  }

  /** It runs before attaching, so that a crash leaves no program unrecorded. Forwarding does not depend on it. */
  private record(): void {
    try {
      record(this.id);
      this.recordFault = undefined;
    } catch (error) {
      this.recordFault = messageOf(error);
    }
  }

  /** Runs the action if the program is ours. Otherwise it returns a description of the foreign program. */
  private async ifOwn(id: number, action: (earlier: Earlier) => Promise<void>): Promise<string | undefined> {
    if (id !== this.id) return ifLeftByUs(id, action);
    await action(this.program.fd);
    return undefined;
  }
}
