/**
 * eBPF programs as tc filters (linux/pkt_cls.h). Unlike a bpf_link, a filter needs no pin to outlive its
 * process, belongs to its network namespace, and can be found again by name.
 */
import type { Netlink } from '../netlink/client.js';
import { NetlinkError, NLM_F, readAttributes, readText, type MessageWriter } from '../netlink/message.js';
import { identifyProgram, isOwnProgram, type BpfProgram } from './object.js';

const RTM = { NEWQDISC: 36, DELQDISC: 37, GETQDISC: 38, NEWTFILTER: 44, DELTFILTER: 45, GETTFILTER: 46 };
const TCA = { KIND: 1, OPTIONS: 2, INGRESS_BLOCK: 13, EGRESS_BLOCK: 14 };
const TCA_BPF = { FD: 6, NAME: 7, FLAGS: 8, ID: 11 };
const TCA_BPF_FLAG_ACT_DIRECT = 1;
const TCMSG_SIZE = 20;
const CLSACT = { handle: 0xffff0000, parent: 0xfffffff1 };
const PARENT = { ingress: 0xfffffff2, egress: 0xfffffff3 };
const ETH_P_ALL = 0x0003;

/** Leaves room for an operator's filters in front. Those added without a priority go behind. */
export const PREFERRED_PRIORITY = 80;
/** The handle records, for whichever process removes the filter, who added the qdisc. */
const HANDLE = { onOwnQdisc: 1, onForeignQdisc: 2 };

type Direction = keyof typeof PARENT;

export interface TcHook {
  readonly ifindex: number;
  readonly direction: Direction;
}

interface Place {
  readonly handle: number;
  readonly parent: number;
  readonly priority?: number;
  readonly etherType?: number;
}

interface Filter extends Required<Place> {
  readonly own: boolean;
  /** The name that was given when the program was attached. */
  readonly name: string | undefined;
  readonly programId: number | undefined;
}

/** The qdisc that holds an interface's filters: `clsact`, or `ingress`, which has no egress hook. */
export interface FilterQdisc {
  readonly kind: string;
  /** The index of each filter block that other interfaces may share. */
  readonly sharedBlocks: Readonly<Record<Direction, number | undefined>>;
}

function tcmsg(writer: MessageWriter, ifindex: number, place: Place): MessageWriter {
  const { handle, parent, priority = 0, etherType = 0 } = place;
  writer.u32(0).u32(ifindex).u32(handle).u32(parent);
  return writer
    .u8(etherType >> 8)
    .u8(etherType & 0xff)
    .u16(priority);
}

function decodeFilter(body: Buffer, parent: number): Filter {
  const attributes = readAttributes(body, TCMSG_SIZE);
  const kind = attributes.get(TCA.KIND);
  const options = kind && readText(kind) === 'bpf' ? attributes.get(TCA.OPTIONS) : undefined;
  const name = options && readAttributes(options).get(TCA_BPF.NAME);
  return {
    handle: body.readUInt32LE(8),
    parent,
    etherType: body.readUInt16BE(16),
    priority: body.readUInt16LE(18),
    name: name && readText(name),
    own: name !== undefined && isOwnProgram(readText(name)),
    programId: options && readAttributes(options).get(TCA_BPF.ID)?.readUInt32LE(),
  };
}

function decodeQdisc(body: Buffer): [number, FilterQdisc] | undefined {
  if (body.readUInt32LE(12) !== CLSACT.parent) return undefined;
  const attributes = readAttributes(body, TCMSG_SIZE);
  const kind = readText(attributes.get(TCA.KIND) ?? Buffer.alloc(0));
  const sharedBlocks = {
    ingress: attributes.get(TCA.INGRESS_BLOCK)?.readUInt32LE(),
    egress: attributes.get(TCA.EGRESS_BLOCK)?.readUInt32LE(),
  };
  return [body.readUInt32LE(4), { kind, sharedBlocks }];
}

/** By interface index. */
export async function listFilterQdiscs(netlink: Netlink): Promise<Map<number, FilterQdisc>> {
  return new Map(
    await netlink.dump(
      'list the qdiscs',
      (writer) => tcmsg(writer.begin(RTM.GETQDISC, 0), 0, { handle: 0, parent: 0 }),
      decodeQdisc,
    ),
  );
}

/** Why our program cannot be attached to this side of a foreign qdisc, which we must not replace. */
export function obstacleOn(qdisc: FilterQdisc | undefined, direction: Direction): string | undefined {
  if (qdisc?.kind === 'ingress' && direction === 'egress')
    return 'its ingress qdisc has no egress hook; a clsact qdisc in its place has both';
  const block = qdisc?.sharedBlocks[direction];
  if (block === undefined) return undefined;
  return `its tc ${direction} filters are in the shared block ${block}, where a program would also run on other interfaces`;
}

export async function listFilters(
  netlink: Netlink,
  ifindex: number,
  direction: Direction,
): Promise<Filter[]> {
  const parent = PARENT[direction];
  const filters = await netlink.dump(
    'list the tc filters',
    (writer) => tcmsg(writer.begin(RTM.GETTFILTER, 0), ifindex, { handle: 0, parent }),
    (body) => decodeFilter(body, parent),
  );
  if (direction === 'ingress' || filters.length === 0) return filters;
  // An ingress qdisc answers a request for egress too, with its ingress filters.
  return (await listFilterQdiscs(netlink)).get(ifindex)?.kind === 'ingress' ? [] : filters;
}

export async function isAttached(netlink: Netlink, hook: TcHook, program: BpfProgram): Promise<boolean> {
  const { id } = identifyProgram(program.fd);
  return (await listFilters(netlink, hook.ifindex, hook.direction)).some(({ programId }) => programId === id);
}

/** The id of the program of ours that is on the hook, whichever process attached it. */
export async function ownProgramOn(netlink: Netlink, hook: TcHook): Promise<number | undefined> {
  return (await listFilters(netlink, hook.ifindex, hook.direction)).find(({ own }) => own)?.programId;
}

/** Returns false if the interface has one already. */
async function addQdisc(netlink: Netlink, ifindex: number): Promise<boolean> {
  try {
    await netlink.request('add a clsact qdisc', (writer) =>
      tcmsg(writer.begin(RTM.NEWQDISC, NLM_F.CREATE | NLM_F.EXCL), ifindex, CLSACT).textAttribute(
        TCA.KIND,
        'clsact',
      ),
    );
    return true;
  } catch (error) {
    if (error instanceof NetlinkError && error.code === 'EEXIST') return false;
    throw error;
  }
}

export async function removeQdiscIfUnused(netlink: Netlink, ifindex: number): Promise<void> {
  for (const direction of ['ingress', 'egress'] as const) {
    if ((await listFilters(netlink, ifindex, direction)).length > 0) return;
  }
  await netlink.request('remove the clsact qdisc', (writer) =>
    tcmsg(writer.begin(RTM.DELQDISC, 0), ifindex, CLSACT),
  );
}

/** Replaces an earlier program of ours atomically, and never a foreign one. */
export async function attachProgram(netlink: Netlink, hook: TcHook, program: BpfProgram): Promise<void> {
  const addedQdisc = await addQdisc(netlink, hook.ifindex);
  if (!addedQdisc) {
    const obstacle = obstacleOn((await listFilterQdiscs(netlink)).get(hook.ifindex), hook.direction);
    if (obstacle !== undefined) throw new Error(obstacle);
  }
  const filters = await listFilters(netlink, hook.ifindex, hook.direction);
  const earlier = filters.find((filter) => filter.own);
  // Whichever of our two programs goes last has to remove the qdisc.
  const opposite = await listFilters(
    netlink,
    hook.ifindex,
    hook.direction === 'ingress' ? 'egress' : 'ingress',
  );
  const ownsQdisc = addedQdisc || opposite.some(({ own, handle }) => own && handle === HANDLE.onOwnQdisc);
  let priority = PREFERRED_PRIORITY;
  while (filters.some((filter) => filter.priority === priority)) priority++;
  const place = earlier ?? {
    handle: ownsQdisc ? HANDLE.onOwnQdisc : HANDLE.onForeignQdisc,
    parent: PARENT[hook.direction],
    priority,
    etherType: ETH_P_ALL,
  };
  try {
    await netlink.request(`attach ${program.name} to tc ${hook.direction}`, (writer) => {
      writer.begin(RTM.NEWTFILTER, NLM_F.CREATE | (earlier ? NLM_F.REPLACE : NLM_F.EXCL));
      tcmsg(writer, hook.ifindex, place).textAttribute(TCA.KIND, 'bpf');
      writer.nested(TCA.OPTIONS, () => {
        writer.u32Attribute(TCA_BPF.FD, program.fd).textAttribute(TCA_BPF.NAME, program.name);
        writer.u32Attribute(TCA_BPF.FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
      });
    });
  } catch (error) {
    if (addedQdisc) await removeQdiscIfUnused(netlink, hook.ifindex);
    throw error;
  }
}

/** Removes our program, whichever process attached it. True if that leaves behind a qdisc of ours. */
export async function removeFilter(
  netlink: Netlink,
  ifindex: number,
  direction: Direction,
): Promise<boolean> {
  const filter = (await listFilters(netlink, ifindex, direction)).find(({ own }) => own);
  if (!filter) return false;
  await netlink.request(`detach from tc ${direction}`, (writer) =>
    tcmsg(writer.begin(RTM.DELTFILTER, 0), ifindex, filter).textAttribute(TCA.KIND, 'bpf'),
  );
  return filter.handle === HANDLE.onOwnQdisc;
}

/** Removes our program, and the qdisc if that was ours and is now unused. */
export async function detachProgram(netlink: Netlink, ifindex: number, direction: Direction): Promise<void> {
  if (await removeFilter(netlink, ifindex, direction)) await removeQdiscIfUnused(netlink, ifindex);
}
