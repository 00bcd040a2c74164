import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { align, HEADER_SIZE, readAttributes, readText, type Message } from './message.js';

export const NLMSG_ERROR = 2;
export const NLMSG_DONE = 3;
const NLM_F_CAPPED = 0x100;
const NLM_F_ACK_TLVS = 0x200;
const NLMSGERR_ATTR_MSG = 1;
const ERRNO_SIZE = 4;

const ERRNO_NAMES = new Map(Object.entries(constants.errno).map(([name, errno]) => [errno, name]));
const ERRNO_TEXTS = getSystemErrorMap();

/** The kernel's no to one request. */
export interface Refusal {
  /** Such as EEXIST. */
  readonly code: string;
  /** The kernel's extended error text if it gave any, with the code. */
  readonly reason: string;
}

export class NetlinkError extends Error {
  readonly code: string;

  constructor(action: string, refusal: Refusal) {
    super(`cannot ${action}: ${refusal.reason}`);
    this.code = refusal.code;
  }
}

/** Reads NLMSG_ERROR or NLMSG_DONE. Undefined means success. */
export function refusalOf({ type, flags, body }: Message): Refusal | undefined {
  const errno = -body.readInt32LE(0);
  if (errno <= 0) return undefined;
  let echoed = 0;
  if (type === NLMSG_ERROR)
    echoed = flags & NLM_F_CAPPED ? HEADER_SIZE : align(body.readUInt32LE(ERRNO_SIZE));
  const extended =
    flags & NLM_F_ACK_TLVS ? readAttributes(body, ERRNO_SIZE + echoed).get(NLMSGERR_ATTR_MSG) : undefined;
  const code = ERRNO_NAMES.get(errno) ?? `errno ${errno}`;
  const text = extended ? readText(extended) : (ERRNO_TEXTS.get(-errno)?.[1] ?? 'refused by the kernel');
  return { code, reason: `${text} (${code})` };
}
