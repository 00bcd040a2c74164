/** What a driver says that it can do with XDP (linux/netdev.h, linux/genetlink.h). */
import { MessageWriter, readAttributes, splitMessages, type Request } from '../netlink/message.js';
import { NLMSG_ERROR } from '../netlink/refusal.js';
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
