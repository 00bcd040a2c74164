/** The pcap file format, with microseconds (pcap-savefile(5)). */

const MAGIC = 0xa1b2c3d4;
const VERSION_2_4 = 0x0004_0002;
const SNAPSHOT_LENGTH = 0x40000;
const LINKTYPE_ETHERNET = 1;

export interface Captured {
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly frame: Buffer;
}

function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32LE(value, 4 * index);
  return bytes;
}

export function encodePcap(frames: readonly Captured[]): Buffer {
  const records = frames
    .toSorted((a, b) => a.time - b.time)
    .flatMap(({ time, frame }) => [
      words(Math.floor(time / 1000), Math.floor((time % 1000) * 1000), frame.length, frame.length),
      frame,
    ]);
  return Buffer.concat([words(MAGIC, VERSION_2_4, 0, 0, SNAPSHOT_LENGTH, LINKTYPE_ETHERNET), ...records]);
}
