/** The link attributes of draft-li-lsvr-bgp-spf-te (RFC 9552 §5.3.2, RFC 8571), RFC 9104 and RFC 9294. */
import { formatBandwidth, formatLoss } from '../../base/units.js';
import { LOSS_STEP, PROTECTIONS } from '../../model/te.js';
import { list, mapped, struct, thenReserved, u24, u32, u8, type Codec } from '../codec.js';
import { MalformedError } from '../reader.js';
import { adminGroups, commas, flagNames, hexBytes, nesting, row } from './row.js';

/** In bytes per second. */
const bandwidth: Codec<number> = {
  decode(reader) {
    const value = reader.buffer.readFloatBE(reader.skip(4));
    if (!Number.isFinite(value) || value < 0) throw new MalformedError(`${value} is not a bandwidth`);
    return value;
  },
  encode(value) {
    const bytes = Buffer.allocUnsafe(4);
    bytes.writeFloatBE(value);
    return bytes;
  },
};

function formatBytes(bytes: number): string {
  return formatBandwidth(bytes * 8, ' ');
}

const anomalous = mapped(
  u8,
  (flags) => (flags & 0x80) !== 0,
  (set) => (set ? 0x80 : 0),
);

/** 24 bits after a reserved octet. */
const low24 = mapped(
  u32,
  (word) => word & 0xffffff,
  (value) => u24.encode(value).readUIntBE(0, 3),
);

function measured(text: string, value: { anomalous: boolean }): string {
  return value.anomalous ? `${text}, anomalous` : text;
}

/** Two octets (RFC 5307 §1.2), but the TE draft draws one, so the reserved one may be missing. */
const protection: Codec<number> = {
  ...thenReserved(u8, 1),
  decode(reader) {
    const flags = reader.uint(1);
    if (reader.remaining > 0) reader.skip(1);
    return flags;
  },
};

/** RFC 9294 §2. */
const applications: Codec<{ standard: Buffer; userDefined: Buffer }> = {
  decode(reader) {
    const standard = reader.uint(1);
    const userDefined = reader.uint(1);
    reader.skip(2);
    if (![standard, userDefined].every((length) => [0, 4, 8].includes(length))) {
      throw new MalformedError('an application mask has 0, 4 or 8 octets');
    }
    return { standard: reader.bytes(standard), userDefined: reader.bytes(userDefined) };
  },
  encode: ({ standard, userDefined }) =>
    Buffer.concat([Buffer.of(standard.length, userDefined.length, 0, 0), standard, userDefined]),
};

/** Delays are in microseconds. */
export const TRAFFIC_ENGINEERING_ROWS = {
  adminGroup: row(1088, 'Administrative groups', u32, (mask) => adminGroups([mask])),
  maxBandwidth: row(1089, 'Maximum bandwidth', bandwidth, formatBytes),
  maxReservableBandwidth: row(1090, 'Maximum reservable bandwidth', bandwidth, formatBytes),
  unreservedBandwidth: row(1091, 'Unreserved bandwidth', list(bandwidth, 8, 8), (values) =>
    commas(values.map(formatBytes)),
  ),
  teMetric: row(1092, 'TE default metric', u32),
  linkProtection: row(1093, 'Link protection', protection, flagNames(PROTECTIONS)),
  srlgs: row(1096, 'Shared risk link groups', list(u32), commas),
  linkDelay: row(1114, 'Link delay', struct({ anomalous, delay: u24 }), (value) =>
    measured(`${value.delay} us`, value),
  ),
  minMaxDelay: row(1115, 'Min/max link delay', struct({ anomalous, min: u24, max: low24 }), (value) =>
    measured(`${value.min} to ${value.max} us`, value),
  ),
  delayVariation: row(1116, 'Delay variation', low24, (value) =>
    value === 0 ? 'not measured' : `${value} us`,
  ),
  linkLoss: row(1117, 'Link loss', struct({ anomalous, loss: u24 }), (value) =>
    measured(formatLoss(value.loss * LOSS_STEP), value),
  ),
  residualBandwidth: row(1118, 'Residual bandwidth', bandwidth, formatBytes),
  availableBandwidth: row(1119, 'Available bandwidth', bandwidth, formatBytes),
  utilizedBandwidth: row(1120, 'Utilized bandwidth', bandwidth, formatBytes),
  applicationSpecific: nesting(
    1122,
    'Application-specific attributes',
    applications,
    ({ standard, userDefined }) =>
      `standard mask ${hexBytes(standard)}, user-defined mask ${hexBytes(userDefined)}`,
  ),
  extendedAdminGroup: row(1173, 'Extended administrative groups', list(u32), adminGroups),
};
