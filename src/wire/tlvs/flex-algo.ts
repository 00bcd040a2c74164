/** Flexible Algorithm (RFC 9351). */
import { list, opaque, struct, thenReserved, u32, u8 } from '../codec.js';
import { adminGroups, commas, hex, hexBytes, named, nesting, row } from './row.js';

const words = list(u32, 1);
const metricTypeText = named({ 0: 'IGP', 1: 'minimum delay', 2: 'TE' });

export const FLEX_ALGO_ROWS = {
  flexAlgoDefinition: nesting(
    1039,
    'Flexible algorithm definition',
    struct({ algorithm: u8, metricType: u8, calculationType: u8, priority: u8 }),
    ({ algorithm, metricType, calculationType, priority }) =>
      `algorithm ${algorithm}, metric ${metricTypeText(metricType)}, calculation ${calculationType}, priority ${priority}`,
  ),
  excludeAny: row(1040, 'Exclude any group of', words, adminGroups),
  includeAny: row(1041, 'Include any group of', words, adminGroups),
  includeAll: row(1042, 'Include all groups of', words, adminGroups),
  flexAlgoFlags: row(1043, 'Definition flags', words, (flags) => commas(flags.map((word) => hex(word, 8)))),
  flexAlgoPrefixMetric: row(
    1044,
    'Flexible algorithm prefix metric',
    struct({ algorithm: u8, flags: thenReserved(u8, 2), metric: u32 }),
    ({ algorithm, flags, metric }) => `${metric}, algorithm ${algorithm}, flags ${hex(flags)}`,
  ),
  excludeSrlgs: row(1045, 'Exclude shared risk link groups', words, commas),
  flexAlgoUnsupported: row(
    1046,
    'Unsupported sub-TLVs',
    struct({ protocolId: u8, types: opaque }),
    ({ protocolId, types }) => `${hexBytes(types)} of protocol ${protocolId}`,
  ),
};
