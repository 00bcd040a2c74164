import { formatCount, formatMilliseconds } from '../../base/units.js';
import type { Views } from '../../management/views/topics.js';
import { duration, table } from './format.js';

export function renderBfd(sessions: Views['bfd'], now: number): string {
  return table(
    sessions,
    [
      { title: 'NODE', cell: (row) => row.node },
      { title: 'INTERFACE', cell: (row) => row.interface },
      { title: 'NEIGHBOR', cell: (row) => row.neighbor },
      { title: 'STATE', cell: (row) => row.state },
      { title: 'REMOTE', cell: (row) => row.remoteState },
      { title: 'FOR', cell: (row) => (row.since === undefined ? undefined : duration(now - row.since)) },
      { title: 'INTERVAL', cell: (row) => row.transmitInterval, format: formatMilliseconds },
      { title: 'DETECTION', cell: (row) => row.detectionTime, format: formatMilliseconds },
      { title: 'FAILURES', cell: (row) => row.failures },
      { title: 'DISCARDED', cell: (row) => row.discarded, format: formatCount },
      { title: 'REASON', cell: (row) => row.socketError ?? row.failure, optional: true },
    ],
    'There are no BFD sessions.',
  );
}
