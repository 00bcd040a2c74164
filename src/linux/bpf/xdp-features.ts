/** What a driver can do with XDP (linux/netdev.h), and the offloads that native XDP needs on a veth. */
import type { NetInterface } from '../../model/interface.js';
import { nativeFunctions } from '../native.js';
import {
  MessageWriter,
  NLMSG_ERROR,
  readAttributes,
  splitMessages,
  type Request,
} from '../netlink/message.js';
import { bpfLibrary, succeed } from './library.js';

const CONTROLLER = { FAMILY: 16, GET_FAMILY: 3, FAMILY_ID: 1, FAMILY_NAME: 2 };
const NETDEV = { GET: 1, IFINDEX: 1, XDP_FEATURES: 3 };
const XDP_ACT = { REDIRECT: 0x2, NDO_XMIT: 0x4 };
const GENLMSGHDR_SIZE = 4;
const REPLY_SIZE = 8192;

export interface XdpFeatures {
  /** It runs programs, and carries out their redirects. */
  readonly redirects: boolean;
  /** It sends frames that are redirected to it. Many drivers do only while they run a program themselves. */
  readonly transmits: boolean;
}

/** One attribute of the reply. Undefined if the kernel refuses. */
function ask(family: number, command: number, writeQuestion: Request, attribute: number): Buffer | undefined {
  const writer = new MessageWriter(1).begin(family, 0).u8(command).u8(1).u16(0);
  writeQuestion(writer);
  const reply = Buffer.alloc(REPLY_SIZE);
  const size = succeed(
    'ask for the XDP features',
    bpfLibrary().genericNetlink(writer.finish(), writer.length, reply, reply.length),
  );
  const [message] = splitMessages(reply.subarray(0, size));
  if (!message || message.type === NLMSG_ERROR) return undefined;
  return readAttributes(message.body, GENLMSGHDR_SIZE).get(attribute);
}

/** Undefined if the kernel does not tell, as before Linux 6.3. */
export function xdpFeaturesOf(ifindex: number): XdpFeatures | undefined {
  const family = ask(
    CONTROLLER.FAMILY,
    CONTROLLER.GET_FAMILY,
    (writer) => writer.textAttribute(CONTROLLER.FAMILY_NAME, 'netdev'),
    CONTROLLER.FAMILY_ID,
  )?.readUInt16LE();
  if (family === undefined) return undefined;
  const bits = ask(
    family,
    NETDEV.GET,
    (writer) => writer.u32Attribute(NETDEV.IFINDEX, ifindex),
    NETDEV.XDP_FEATURES,
  )?.readUInt32LE();
  if (bits === undefined) return undefined;
  return { redirects: (bits & XDP_ACT.REDIRECT) !== 0, transmits: (bits & XDP_ACT.NDO_XMIT) !== 0 };
}

const ETHTOOL = { GTXCSUM: 0x16, GGRO: 0x2b };

/** The arguments of `ethtool -K DEVICE`, for each end. */
export const VETH_OFFLOADS = ['gro', 'on', 'tx', 'off'] as const;

const native = nativeFunctions({ offload: 'int sr6_link_offload(const char *name, uint32_t command)' });

/**
 * Undefined if the device is no veth, or lacks nothing. Of the far end, which may be in another namespace, the
 * kernel tells only whether it takes redirected frames.
 */
export function vethFault(link: Pick<NetInterface, 'name' | 'index' | 'kind' | 'up'>): string | undefined {
  const { name, index, kind, up } = link;
  if (kind !== 'veth') return undefined;
  const faults = [
    ...(native().offload(name, ETHTOOL.GGRO) === 0 ? ['GRO off'] : []),
    ...(native().offload(name, ETHTOOL.GTXCSUM) === 1 ? ['checksum offload on'] : []),
    ...(up && xdpFeaturesOf(index)?.transmits === false ? ['GRO off at its far end'] : []),
  ];
  if (faults.length === 0) return undefined;
  const list = new Intl.ListFormat('en-GB').format(faults);
  return `${name} is a veth on native XDP with ${list}, which loses redirected frames or breaks TCP`;
}
