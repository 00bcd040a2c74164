/** The frames of a pcap file (pcap-savefile(5)) or a pcapng file (draft-ietf-opsawg-pcapng). */
import { UserError } from '../../../base/errors.js';

export interface Frame {
  /** From 1, as Wireshark counts. */
  readonly number: number;
  /** Milliseconds since 1970. A Simple Packet Block has none. */
  readonly time: number | undefined;
  readonly linkType: number;
  readonly bytes: Buffer;
}

type Captured = Omit<Frame, 'number'>;

interface Device {
  readonly linkType: number;
  readonly ticksPerSecond: number;
}

/** The ticks in a second, by the file's first word. */
const PCAP_MAGICS = new Map([
  [0xa1b2c3d4, 1e6],
  [0xa1b23c4d, 1e9],
]);
const PCAP_HEADER_SIZE = 24;
const PCAP_RECORD_SIZE = 16;

const BLOCK = { section: 0x0a0d0d0a, device: 1, simplePacket: 3, enhancedPacket: 6 };
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
/** The type, and the length before and after the body. */
const BLOCK_FRAMING = 12;
const IF_TSRESOL = 9;
/** This is far above any snapshot length, so that a corrupt length fails instead of blocking. */
const MAX_RECORD_SIZE = 16 << 20;

export const MAGIC_SIZE = 4;

class Fields {
  constructor(
    readonly bytes: Buffer,
    private readonly isLittleEndian: boolean,
  ) {}

  uint(offset: number, size = 4): number {
    if (offset + size > this.bytes.length)
      throw new UserError('the capture is damaged: a block is too short');
    return this.isLittleEndian ? this.bytes.readUIntLE(offset, size) : this.bytes.readUIntBE(offset, size);
  }
}

async function takeWhole(source: ByteSource, length: number): Promise<Buffer> {
  if (length > MAX_RECORD_SIZE)
    throw new UserError(`the capture is damaged: a record claims ${length} bytes`);
  const bytes = await source.take(length);
  if (bytes.length < length) throw new UserError('the capture ends in the middle of a record');
  return bytes;
}

async function* readPcap(source: ByteSource): AsyncGenerator<Captured> {
  const start = await takeWhole(source, PCAP_HEADER_SIZE);
  const isLittleEndian = PCAP_MAGICS.has(start.readUInt32LE());
  const header = new Fields(start, isLittleEndian);
  const ticksPerSecond = PCAP_MAGICS.get(header.uint(0)) ?? 1;
  const linkType = header.uint(20) & 0xffff;
  while ((await source.peek(1)).length > 0) {
    const record = new Fields(await takeWhole(source, PCAP_RECORD_SIZE), isLittleEndian);
    const time = 1000 * record.uint(0) + (1000 * record.uint(4)) / ticksPerSecond;
    yield { time, linkType, bytes: await takeWhole(source, record.uint(8)) };
  }
}

function deviceOf(body: Fields): Device {
  let ticksPerSecond = 1e6;
  for (let at = 8; at + 4 < body.bytes.length; at += 4 + ((body.uint(at + 2, 2) + 3) & ~3)) {
    if (body.uint(at, 2) !== IF_TSRESOL) continue;
    const resolution = body.uint(at + 4, 1);
    ticksPerSecond = (resolution & 0x80 ? 2 : 10) ** (resolution & 0x7f);
  }
  return { linkType: body.uint(0, 2), ticksPerSecond };
}

function packetOf(type: number, body: Fields, devices: readonly Device[]): Captured {
  const isSimple = type === BLOCK.simplePacket;
  const device = devices[isSimple ? 0 : body.uint(0)];
  if (!device) throw new UserError('the capture is damaged: a packet names an interface that it lacks');
  const { linkType, ticksPerSecond } = device;
  if (isSimple) return { time: undefined, linkType, bytes: body.bytes.subarray(4, 4 + body.uint(0)) };
  const time = (body.uint(4) * 2 ** 32 + body.uint(8)) / (ticksPerSecond / 1000);
  return { time, linkType, bytes: body.bytes.subarray(20, 20 + body.uint(12)) };
}

async function* readPcapng(source: ByteSource): AsyncGenerator<Captured> {
  let isLittleEndian = true;
  let devices: Device[] = [];
  while ((await source.peek(1)).length > 0) {
    const start = await takeWhole(source, BLOCK_FRAMING);
    if (start.readUInt32BE() === BLOCK.section) {
      isLittleEndian = start.readUInt32LE(8) === BYTE_ORDER_MAGIC;
      devices = [];
    }
    const head = new Fields(start, isLittleEndian);
    const [type, length] = [head.uint(0), head.uint(4)];
    if (length < BLOCK_FRAMING) throw new UserError(`the capture is damaged: a block claims ${length} bytes`);
    const block = Buffer.concat([start, await takeWhole(source, length - BLOCK_FRAMING)]);
    if (new Fields(block, isLittleEndian).uint(length - 4) !== length)
      throw new UserError("the capture is damaged: a block's two lengths differ");
    const body = new Fields(block.subarray(8, -4), isLittleEndian);
    if (type === BLOCK.device) devices.push(deviceOf(body));
    if (type === BLOCK.enhancedPacket || type === BLOCK.simplePacket) yield packetOf(type, body, devices);
  }
}

export function isCapture(start: Buffer): boolean {
  if (start.length < MAGIC_SIZE) return false;
  const [big, little] = [start.readUInt32BE(), start.readUInt32LE()];
  return big === BLOCK.section || PCAP_MAGICS.has(big) || PCAP_MAGICS.has(little);
}

/** Throws UserError at the first damage, after the frames before it. */
export async function* readFrames(source: ByteSource): AsyncGenerator<Frame> {
  const isPcapng = (await source.peek(MAGIC_SIZE)).readUInt32BE() === BLOCK.section;
  let number = 0;
  for await (const frame of isPcapng ? readPcapng(source) : readPcap(source)) {
    yield { number: ++number, ...frame };
  }
}

/** Reads a stream in pieces of the caller's choosing. */
export class ByteSource {
  private buffered = Buffer.alloc(0);
  private readonly chunks: AsyncIterator<Buffer, unknown>;

  constructor(stream: AsyncIterable<Buffer>) {
    this.chunks = stream[Symbol.asyncIterator]();
  }

  /** Returns the next bytes without consuming them. There are fewer than `length` only at the end. */
  async peek(length: number): Promise<Buffer> {
    const parts: Buffer[] = [this.buffered];
    for (let size = this.buffered.length; size < length;) {
      const next = await this.chunks.next();
      if (next.done) break;
      parts.push(next.value);
      size += next.value.length;
    }
    if (parts.length > 1) this.buffered = Buffer.concat(parts);
    return this.buffered.subarray(0, length);
  }

  async take(length: number): Promise<Buffer> {
    const bytes = await this.peek(length);
    this.buffered = this.buffered.subarray(bytes.length);
    return bytes;
  }

  /** All that is left, as it arrives. */
  async *rest(): AsyncGenerator<Buffer> {
    while ((await this.peek(1)).length > 0) yield await this.take(this.buffered.length);
  }
}
