/** A link's TE attributes as BGP-LS TLVs, and back. */
import { LOSS_STEP, MAX_LOSS_STEPS, PROTECTIONS, type TeAttributes } from '../model/te.js';
import { firstTlv, tlv, type Tlv } from './tlv.js';
import { colorsOfMask, maskOfColors } from './tlvs/row.js';

/** A TLV that is well formed, but whose value cannot be used. */
export type TeFault = 'min-delay-above-max' | 'loss-out-of-range' | 'admin-groups-differ';

const BANDWIDTH_TLVS = [
  ['bandwidth', 'maxBandwidth'],
  ['reservableBandwidth', 'maxReservableBandwidth'],
  ['residualBandwidth', 'residualBandwidth'],
  ['availableBandwidth', 'availableBandwidth'],
  ['utilizedBandwidth', 'utilizedBandwidth'],
] as const;

const toBytes = (bits: number): number => Math.fround(bits / 8);
const toSteps = (percent: number): number => Math.round(percent / LOSS_STEP);

/**
 * The wire holds neither 25Gbps nor 0.1% exactly. Reading the shortest decimal that has the same encoding gives
 * back what the operator wrote, so that a link of 25Gbps meets a demand for 25Gbps.
 */
function shortest(value: number, encode: (value: number) => number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (encode(rounded) === encode(value)) return rounded;
  }
  return value;
}

const toBits = (bytes: number): number => shortest(bytes * 8, toBytes);

function ifPresent<T, R>(value: T | undefined, convert: (value: T) => R): R | undefined {
  return value === undefined ? undefined : convert(value);
}

/** The TLVs are sorted by type. */
export function teToTlvs(te: TeAttributes): Tlv[] {
  const { minDelay: min, maxDelay: max, anomalous = [], srlgs = [], protection = [] } = te;
  const mask = maskOfColors(te.colors ?? []);
  const protectionBits = protection.reduce((bits, name) => bits | (PROTECTIONS[name] ?? 0), 0);
  const tlvs = [
    ...BANDWIDTH_TLVS.map(([key, name]) => ifPresent(te[key], (bits) => tlv(name, toBytes(bits)))),
    ifPresent(te.unreservedBandwidth, (list) => tlv('unreservedBandwidth', list.map(toBytes))),
    ifPresent(te.metric, (metric) => tlv('teMetric', metric)),
    // The first word goes in both, for routers that know only TLV 1088 (RFC 7308 §2.3.1).
    ifPresent(mask[0], (word) => tlv('adminGroup', word)),
    mask.length > 1 && tlv('extendedAdminGroup', mask),
    protection.length > 0 && tlv('linkProtection', protectionBits),
    srlgs.length > 0 && tlv('srlgs', [...srlgs]),
    ifPresent(te.delay, (delay) => tlv('linkDelay', { anomalous: anomalous.includes('delay'), delay })),
    min !== undefined &&
      max !== undefined &&
      tlv('minMaxDelay', { anomalous: anomalous.includes('min-max-delay'), min, max }),
    ifPresent(te.delayVariation, (variation) => tlv('delayVariation', variation)),
    ifPresent(te.loss, (loss) =>
      tlv('linkLoss', { anomalous: anomalous.includes('loss'), loss: toSteps(loss) }),
    ),
  ];
  return tlvs.filter((item) => typeof item === 'object').sort((a, b) => a.type - b.type);
}

export function teFaults(tlvs: readonly Tlv[]): TeFault[] {
  const range = firstTlv(tlvs, 'minMaxDelay');
  const word = firstTlv(tlvs, 'adminGroup');
  const [extended = word] = firstTlv(tlvs, 'extendedAdminGroup') ?? [];
  const faults: TeFault[] = [];
  if (range && range.min > range.max) faults.push('min-delay-above-max');
  if ((firstTlv(tlvs, 'linkLoss')?.loss ?? 0) > MAX_LOSS_STEPS) faults.push('loss-out-of-range');
  if (word !== undefined && word !== extended) faults.push('admin-groups-differ');
  return faults;
}

/** Has no key for what is absent, empty, or named by `teFaults`. Of a repeated TLV, the first counts. */
export function teFromTlvs(tlvs: readonly Tlv[]): TeAttributes {
  const faults = teFaults(tlvs);
  const delay = firstTlv(tlvs, 'linkDelay');
  const range = faults.includes('min-delay-above-max') ? undefined : firstTlv(tlvs, 'minMaxDelay');
  const loss = faults.includes('loss-out-of-range') ? undefined : firstTlv(tlvs, 'linkLoss');
  const variation = firstTlv(tlvs, 'delayVariation');
  const protection = firstTlv(tlvs, 'linkProtection') ?? 0;
  const [firstWord = 0, ...moreWords] = firstTlv(tlvs, 'extendedAdminGroup') ?? [];
  const measurements = [
    ['delay', delay],
    ['min-max-delay', range],
    ['loss', loss],
  ] as const;
  const te: TeAttributes = {
    metric: firstTlv(tlvs, 'teMetric'),
    colors: colorsOfMask([firstTlv(tlvs, 'adminGroup') ?? firstWord, ...moreWords]),
    srlgs: firstTlv(tlvs, 'srlgs'),
    protection: Object.entries(PROTECTIONS).flatMap(([name, bit]) => (protection & bit ? name : [])),
    ...Object.fromEntries(
      BANDWIDTH_TLVS.map(([key, name]) => [key, ifPresent(firstTlv(tlvs, name), toBits)]),
    ),
    unreservedBandwidth: firstTlv(tlvs, 'unreservedBandwidth')?.map(toBits),
    delay: delay?.delay,
    minDelay: range?.min,
    maxDelay: range?.max,
    // Zero says that it was not measured (RFC 8570 §4.3).
    delayVariation: variation === 0 ? undefined : variation,
    loss: loss && shortest(loss.loss * LOSS_STEP, toSteps),
    anomalous: measurements.flatMap(([name, value]) => (value?.anomalous ? name : [])),
  };
  return Object.fromEntries(
    Object.entries(te).filter(([, value]) => (Array.isArray(value) ? value.length > 0 : value !== undefined)),
  );
}
