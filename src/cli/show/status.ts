import { formatBytes, formatCount, formatMilliseconds } from '../../base/units.js';
import type { Views } from '../../management/views/topics.js';
import { duration, fields } from './format.js';

export function renderStatus(status: Views['status'], now: number): string {
  return fields({
    'Running for': duration(now - status.startedAt),
    Memory: formatBytes(status.residentBytes),
    'Longest stall': formatMilliseconds(status.longestStall),
    'Netlink requests': formatCount(status.netlinkRequests),
  });
}
