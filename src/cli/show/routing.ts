import type { Views } from '../../management/views/topics.js';
import type { NextHop } from '../../model/fib.js';
import type { Column } from '../common/table.js';
import { COUNTERS, REASON, table } from './format.js';

const NEXT_HOPS: Column<{ readonly nextHops: readonly NextHop[] }> = {
  title: 'NEXT HOPS',
  cell: (row) => row.nextHops.map((hop) => `${hop.interface} via ${hop.gateway}`),
};

export function renderLocators(locators: Views['locators']): string {
  return table(
    locators,
    [
      { title: 'LOCATOR', cell: (row) => row.prefix },
      { title: 'NODE', cell: (row) => row.node },
      { title: 'ALGORITHM', cell: (row) => row.algorithm },
      { title: 'STATE', cell: (row) => row.state },
      { title: 'METRIC', cell: (row) => row.metric },
      NEXT_HOPS,
      REASON,
    ],
    'No locators.',
  );
}

export function renderRoutes(routes: Views['routes']): string {
  return table(
    routes,
    [
      { title: 'PREFIX', cell: (row) => row.prefix },
      { title: 'NODE', cell: (row) => row.nodes },
      {
        title: 'ALGORITHM',
        cell: (row) => (row.algorithm === 0 ? undefined : row.algorithm),
        optional: true,
      },
      { title: 'STATE', cell: (row) => row.state },
      { title: 'METRIC', cell: (row) => row.metric },
      NEXT_HOPS,
      { title: 'TAGS', cell: (row) => row.tags.join(', '), optional: true },
      REASON,
    ],
    'No routes.',
  );
}

function behaviorText({ behavior, flavors, behaviorCode }: Views['sids'][number]): string {
  const details = behavior === 'unknown' ? String(behaviorCode ?? '') : flavors.join(', ');
  return details === '' ? behavior : `${behavior} (${details})`;
}

export function renderSids(sids: Views['sids']): string {
  return table(
    sids,
    [
      { title: 'SID', cell: (row) => row.sid },
      { title: 'NODE', cell: (row) => row.node },
      { title: 'BEHAVIOR', cell: behaviorText },
      {
        title: 'PEERING',
        cell: (row) => row.peering && `${row.peering} ${row.peer ?? row.peerSet ?? ''}`,
        optional: true,
      },
      { title: 'TOWARD', cell: (row) => row.interface ?? row.neighbor, optional: true },
      { title: 'MEMBER', cell: (row) => row.member ?? row.memberId, optional: true },
      { title: 'ALGORITHM', cell: (row) => row.algorithm },
      { title: 'STATE', cell: (row) => row.state },
      ...COUNTERS,
      REASON,
    ],
    'No SIDs.',
  );
}
