/** Netlink framing (linux/netlink.h). Numbers are in host order, and sr6 runs on little-endian hosts. */
import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { addressToBytes, familyOf, type Address, type IpFamily } from '../../base/ip.js';
import { IPV6_SIZE, writeIpv6 } from '../../base/ipv6-text.js';

export const NLM_F = {
  REQUEST: 0x1,
  ACK: 0x4,
  DUMP_INTR: 0x10,
  REPLACE: 0x100,
  EXCL: 0x200,
  DUMP: 0x300,
  CREATE: 0x400,
} as const;

export const ADDRESS_FAMILY: Record<IpFamily, number> = { ipv4: 2, ipv6: 10 };

export const HEADER_SIZE = 16;
const ATTRIBUTE_HEADER_SIZE = 4;
const NLA_F_NESTED = 0x8000;
const NLA_TYPE_MASK = 0x3fff;

export interface Message {
  readonly type: number;
  readonly flags: number;
  readonly sequence: number;
  readonly body: Buffer;
}

/** Writes exactly one message. */
export type Request = (writer: MessageWriter) => void;

export function align(length: number): number {
  return (length + 3) & ~3;
}

export function* splitMessages(datagram: Buffer): Generator<Message> {
  for (let offset = 0; offset + HEADER_SIZE <= datagram.length;) {
    const length = datagram.readUInt32LE(offset);
    if (length < HEADER_SIZE || offset + length > datagram.length) {
      throw new RangeError(`a netlink message has the impossible length ${length}`);
    }
    yield {
      type: datagram.readUInt16LE(offset + 4),
      flags: datagram.readUInt16LE(offset + 6),
      sequence: datagram.readUInt32LE(offset + 8),
      body: datagram.subarray(offset + HEADER_SIZE, offset + length),
    };
    offset += align(length);
  }
}

/** The attributes from `start` on, by type. The values are views. */
export function readAttributes(bytes: Buffer, start = 0): Map<number, Buffer> {
  const attributes = new Map<number, Buffer>();
  for (let offset = start; offset + ATTRIBUTE_HEADER_SIZE <= bytes.length;) {
    const length = bytes.readUInt16LE(offset);
    if (length < ATTRIBUTE_HEADER_SIZE || offset + length > bytes.length) {
      throw new RangeError(`a netlink attribute has the impossible length ${length}`);
    }
    const type = bytes.readUInt16LE(offset + 2) & NLA_TYPE_MASK;
    attributes.set(type, bytes.subarray(offset + ATTRIBUTE_HEADER_SIZE, offset + length));
    offset += align(length);
  }
  return attributes;
}

export function readText(value: Buffer): string {
  const end = value.indexOf(0);
  return value.toString('utf8', 0, end < 0 ? value.length : end);
}

/** Writes messages back to back into one buffer, so that a batch is one system call. */
export class MessageWriter {
  private buffer = Buffer.alloc(512);
  private start = 0;
  private end = 0;

  /** The sequence number of the next message. */
  constructor(private sequence: number) {}

  get length(): number {
    return this.end;
  }

  begin(type: number, flags: number): this {
    this.writeLength();
    this.start = this.end;
    return this.u32(0)
      .u16(type)
      .u16(flags | NLM_F.REQUEST)
      .u32(this.sequence++ >>> 0)
      .u32(0);
  }

  /** Adds flags to the message that was begun last. */
  addFlags(flags: number): void {
    this.buffer.writeUInt16LE(this.buffer.readUInt16LE(this.start + 6) | flags, this.start + 6);
  }

  u8(value: number): this {
    const offset = this.reserve(1);
    this.buffer.writeUInt8(value, offset);
    return this;
  }

  u16(value: number): this {
    const offset = this.reserve(2);
    this.buffer.writeUInt16LE(value, offset);
    return this;
  }

  u32(value: number): this {
    const offset = this.reserve(4);
    this.buffer.writeUInt32LE(value, offset);
    return this;
  }

  /** Pads to a multiple of four bytes. */
  bytes(value: Uint8Array): this {
    const offset = this.reserve(align(value.length));
    this.buffer.set(value, offset);
    return this;
  }

  attribute(type: number, value: Uint8Array): this {
    return this.u16(ATTRIBUTE_HEADER_SIZE + value.length)
      .u16(type)
      .bytes(value);
  }

  u16Attribute(type: number, value: number): this {
    return this.u16(6).u16(type).u16(value).u16(0);
  }

  u32Attribute(type: number, value: number): this {
    return this.u16(8).u16(type).u32(value);
  }

  textAttribute(type: number, value: string): this {
    return this.attribute(type, Buffer.from(`${value}\0`));
  }

  addressAttribute(type: number, address: Address): this {
    if (familyOf(address) === 'ipv4') return this.attribute(type, addressToBytes(address));
    const offset = this.u16(ATTRIBUTE_HEADER_SIZE + IPV6_SIZE)
      .u16(type)
      .reserve(IPV6_SIZE);
    writeIpv6(address, this.buffer, offset);
    return this;
  }

  nested(type: number, writeContent: () => void): this {
    return this.record(() => {
      this.u16(type | NLA_F_NESTED);
      writeContent();
    });
  }

  /** Anything that begins with its own length in 16 bits. */
  record(writeRest: () => void): this {
    const offset = this.end;
    this.u16(0);
    writeRest();
    this.buffer.writeUInt16LE(this.end - offset, offset);
    return this;
  }

  finish(): Buffer {
    this.writeLength();
    return this.buffer.subarray(0, this.end);
  }

  private writeLength(): void {
    if (this.end > this.start) this.buffer.writeUInt32LE(this.end - this.start, this.start);
  }

  /** Extends the current message, and returns where the new bytes start. It may replace the buffer. */
  private reserve(size: number): number {
    const offset = this.end;
    this.end += size;
    if (this.end > this.buffer.length) this.buffer = Buffer.concat([this.buffer], this.end * 4);
    return offset;
  }
}

export const NLMSG_ERROR = 2;
export const NLMSG_DONE = 3;
const NLM_F_CAPPED = 0x100;
const NLM_F_ACK_TLVS = 0x200;
const NLMSGERR_ATTR_MSG = 1;
const ERRNO_SIZE = 4;

const ERRNO_NAMES = new Map(Object.entries(constants.errno).map(([name, errno]) => [errno, name]));
const ERRNO_TEXTS = getSystemErrorMap();

/** The kernel's error reply to one request. */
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
