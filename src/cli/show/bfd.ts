import type { Views } from '../../api/views.js';
import { duration, table } from './format.js';

function milliseconds(value: number | undefined): string | undefined {
  return value === undefined ? undefined : `${value}ms`;
}

export function renderBfd(sessions: Views['bfd'], now: number): string {
  return table(
    sessions,
    [
      { title: 'INTERFACE', cell: (row) => row.interface },
      { title: 'NEIGHBOR', cell: (row) => row.neighbor },
      { title: 'STATE', cell: (row) => row.state },
      { title: 'REMOTE', cell: (row) => row.remoteState },
      { title: 'FOR', cell: (row) => (row.since === undefined ? undefined : duration(now - row.since)) },
      { title: 'INTERVAL', cell: (row) => milliseconds(row.transmitInterval) },
      { title: 'DETECTION', cell: (row) => milliseconds(row.detectionTime) },
      { title: 'FAILURES', cell: (row) => row.failures },
      { title: 'DISCARDED', cell: (row) => row.discarded },
      { title: 'REASON', cell: (row) => row.socketError ?? row.failure, optional: true },
    ],
    'There are no BFD sessions.',
  );
}
