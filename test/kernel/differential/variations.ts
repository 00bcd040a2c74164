/** Ways to change a valid plan, by the part that they need. Some leave it valid. */
import { udp } from '../../support/packet.js';
import { planInner } from './packets.js';

const PAD_N = 4;
const cutShort = (random) => (bytes) => bytes.subarray(0, bytes.length - 1 - random.below(8));
const withTrailer = (random) => (bytes) => Buffer.concat([bytes, Buffer.alloc(1 + random.below(20), 0xee)]);
const withVersion = (version) => (bytes) => void (bytes[0] = (version << 4) | (bytes[0] & 0xf));

function tlv(type: number, size: number, declared = size - 2) {
  return Buffer.concat([Buffer.of(type, declared), Buffer.alloc(size - 2)]);
}

/** The source keeps its last 16 bits, which number the packet. */
function moveSource(header, network: string) {
  header.src = header.src.replace('2001:db8:1:', network);
}

function setNextSegment({ srh }, address: string) {
  if (srh.left > 0) srh.segments[srh.segments.length - srh.left] = address;
}

const outer = {
  'hop limit 2': ({ outer }) => (outer.hopLimit = 2),
  'hop limit 0 or 1': ({ outer }, random) => (outer.hopLimit = random.below(2)),
  'options before the SRH': (plan, random) =>
    (plan.beforeSrh = random.pick([
      ['hopByHop'],
      ['destinationOptions'],
      ['destinationOptions', 'hopByHop'],
    ])),
  'options after the SRH': (plan) => (plan.afterSrh = ['destinationOptions']),
  'misplaced hop-by-hop options': (plan) => (plan.beforeSrh = ['hopByHop', 'destinationOptions']),
  'no SRH': (plan) => delete plan.srh,
  'UDP as the upper layer': (plan) => (plan.upperLayer = udp()),
  'the other family': (plan, random) =>
    (plan.inner = planInner(random, plan.inner.number, plan.inner.family === 4 ? 6 : 4)),
  'cut short': ({ outer }, random) => (outer.edit = cutShort(random)),
  'bytes after the packet': ({ outer }, random) => (outer.edit = withTrailer(random)),
  'wrong version': ({ outer }, random) => (outer.edit = withVersion(random.pick([0, 4, 5, 7, 15]))),
  'multicast source': ({ outer }) => moveSource(outer, 'ff0e:'),
  'link-local source': ({ outer }) => moveSource(outer, 'fe80:'),
};

const srh = {
  'reduced SRH': ({ srh }) => srh.left > 0 && (srh.segments = srh.segments.slice(-srh.left)),
  'padding TLV': ({ srh }, random) => (srh.tlvs = tlv(PAD_N, 8 * (1 + random.below(4)))),
  'unknown TLV': ({ srh }, random) => (srh.tlvs = tlv(124 + random.below(3), 8 * (1 + random.below(4)))),
  'TLV that overruns the SRH': ({ srh }, random) => (srh.tlvs = tlv(PAD_N, 8, 7 + random.below(200))),
  'unknown flags': ({ srh }, random) => (srh.edit = (bytes) => void (bytes[5] = random.below(256) & 0xd7)),
  'no segment left': ({ srh }) => (srh.left = 0),
  'a segment left': ({ srh }) => (srh.left ||= 1),
  'Segments Left too large': ({ srh }, random) => (srh.left = srh.segments.length + 1 + random.below(200)),
  'Last Entry too large': ({ srh }, random) => (srh.lastEntry = srh.segments.length + random.below(200)),
  'another routing type': ({ srh }, random) => (srh.routingType = random.pick([0, 2, 3, 5, 253])),
  'SRH longer than the packet': ({ srh }) => (srh.edit = (bytes) => void (bytes[1] = 254)),
  'next segment without a route': (plan) => setNextSegment(plan, 'fd00::1'),
  'next segment not routable': (plan, random) =>
    setNextSegment(plan, random.pick(['::', '::1', 'ff02::1', 'ff0e::1', 'fe80::7'])),
};

const inner = {
  'inner hop limit 2': ({ inner }) => (inner.hopLimit = 2),
  'inner hop limit 0 or 1': ({ inner }, random) => (inner.hopLimit = random.below(2)),
  'inner packet cut short': ({ inner }, random) => (inner.edit = cutShort(random)),
  'inner header cut short': ({ inner }, random) =>
    (inner.edit = (bytes) => bytes.subarray(0, 1 + random.below(19))),
  'bytes after the inner packet': ({ inner }, random) => (inner.edit = withTrailer(random)),
  'wrong inner version': ({ inner }, random) => (inner.edit = withVersion(random.pick([0, 5, 7, 15]))),
  'wrong inner checksum': ({ inner }) =>
    inner.family === 4 && (inner.edit = (bytes) => void (bytes[10] ^= 0x10)),
  'link-local inner source': ({ inner }) => moveSource(inner, 'fe80:'),
  'inner destination without a route': ({ inner }) =>
    (inner.dst = inner.family === 4 ? '10.99.0.1' : 'fd00::1'),
};

export const UNCHANGED = 'unchanged';

export function variationsOf(plan) {
  return { [UNCHANGED]: () => {}, ...(plan.outer && outer), ...(plan.srh && srh), ...inner };
}
