import type { Views } from '../../api/views.js';
import { duration, fields } from './format.js';

export function renderStatus(status: Views['status'], now: number): string {
  return fields({
    'Running for': duration(now - status.startedAt),
    Memory: `${Math.round(status.residentBytes / 2 ** 20)} MB`,
    'Longest stall': `${status.longestStall} ms`,
    'Netlink requests': status.netlinkRequests,
  });
}
