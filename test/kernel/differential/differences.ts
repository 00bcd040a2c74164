/** Where eBPF departs from Linux on purpose. docs/dataplane.md gives the reasons. */
import { innerOffset } from './packets.js';

const IPV6_PAYLOAD = 54;
const [NOT_ECT, ECT_1, ECT_0, CE] = [0, 1, 2, 3];
const ecnOf = ({ trafficClass }) => trafficClass & 3;
const hasStep = (behavior, pattern: RegExp) => pattern.test(behavior.sid?.behavior.name ?? '');
const looksUpTable = (behavior) => hasStep(behavior, /^End\.DT/);
const decapsulates = (behavior) => hasStep(behavior, /^End\.D/);
const readsSrh = (behavior) => hasStep(behavior, /^End(\.X)?$/) && !behavior.shiftsArgument;

/** Packets that eBPF drops, whatever Linux does. */
export function mustDrop(behavior, variation: string, { outer, inner }): boolean {
  if (decapsulates(behavior) && ecnOf(outer) === CE && ecnOf(inner) === NOT_ECT) return true;
  switch (variation) {
    case 'Segments Left too large':
      return decapsulates(behavior);
    case 'next segment not routable':
      return readsSrh(behavior);
    case 'wrong inner version':
      return decapsulates(behavior);
    case 'inner packet cut short':
      return looksUpTable(behavior);
    case 'wrong inner checksum':
      return looksUpTable(behavior) && inner.family === 4;
    case 'inner hop limit 0 or 1':
      return behavior.encapsulation !== undefined;
    case 'link-local inner source':
      return behavior.encapsulation !== undefined && inner.family === 6;
    default:
      return false;
  }
}

/** Packets that eBPF forwards, whatever Linux does. */
export function mustForward(behavior, variation: string): boolean {
  return variation === 'TLV that overruns the SRH' && readsSrh(behavior);
}

function withoutTrailer(frame: Buffer): Buffer {
  const isIpv4 = frame.readUInt16BE(12) === 0x0800;
  return frame.subarray(0, isIpv4 ? 14 + frame.readUInt16BE(16) : IPV6_PAYLOAD + frame.readUInt16BE(18));
}

/** The flow label is a hash that only the sender knows, so it is taken from our frame. */
function asOurHeadend(linux: Buffer, ours: Buffer | undefined, { inner }): Buffer {
  const frame = Buffer.from(linux);
  const flowLabel = (ours?.readUInt32BE(14) ?? 0) & 0xfffff;
  frame.writeUInt32BE((6 << 28) | (inner.trafficClass << 20) | flowLabel, 14);
  frame[21] = 64;

  const offset = innerOffset(frame);
  frame[offset + (inner.family === 4 ? 8 : 7)]--;
  if (inner.family === 4) {
    // RFC 1624 §3.
    frame.writeUInt16BE((frame.readUInt16BE(offset + 10) + 0x100) % 0xffff, offset + 10);
  }
  return frame;
}

/** RFC 6040 §4.2: an ECN-capable packet leaves with the more severe of the two markings. */
function withOuterEcn(linux: Buffer, { outer, inner }): Buffer {
  const severity = [NOT_ECT, ECT_0, ECT_1, CE];
  if (ecnOf(inner) === NOT_ECT || severity.indexOf(ecnOf(outer)) <= severity.indexOf(ecnOf(inner)))
    return linux;
  const frame = Buffer.from(linux);
  const shift = inner.family === 4 ? 0 : 4;
  frame[15] = (frame[15] & ~(3 << shift)) | (ecnOf(outer) << shift);
  if (inner.family === 4) {
    // RFC 1624 §3.
    frame.writeUInt16BE((frame.readUInt16BE(24) + linux[15] - frame[15] + 0xffff) % 0xffff, 24);
  }
  return frame;
}

/** What eBPF should send, given what Linux sent. */
export function expectedFrame(behavior, plan, linux: Buffer, ours: Buffer | undefined): Buffer {
  if (behavior.encapsulation) return asOurHeadend(linux, ours, plan);
  const frame = decapsulates(behavior) ? withOuterEcn(linux, plan) : linux;
  return looksUpTable(behavior) ? withoutTrailer(frame) : frame;
}
