import { formatCount, formatMilliseconds } from '../../base/units.js';
import type { SpfLogEntry } from '../../control/spf/scheduler.js';
import type { Views } from '../../management/views/topics.js';
import { formatSidBehavior } from '../../model/behavior.js';
import type { NextHop } from '../../model/fib.js';
import type { Column } from '../common/table.js';
import { COUNTERS, duration, fields, paragraphs, REASON, table } from './format.js';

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

export function renderSids(sids: Views['sids']): string {
  return table(
    sids,
    [
      { title: 'SID', cell: (row) => row.sid },
      { title: 'NODE', cell: (row) => row.node },
      { title: 'BEHAVIOR', cell: formatSidBehavior },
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

/** Local, such as 14:03:27.051. */
function timeOfDay(time: number): string {
  const date = new Date(time);
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, '0')}`;
}

function timer(length: number, left: number): string {
  return `${formatMilliseconds(length)}, ${left > 0 ? `${formatMilliseconds(left)} left` : 'not running'}`;
}

function causesOf({ causes }: SpfLogEntry): string[] {
  return causes.map(({ event, detail }) => (detail ? `${event} (${detail})` : event));
}

export function renderSpf(spf: Views['spf'], now: number): string {
  const { nextRunAt, timers } = spf;
  const past = (time: number | undefined): string =>
    time === undefined ? 'never' : `${timeOfDay(time)}, ${duration(now - time)} ago`;
  return paragraphs(
    fields({
      State: spf.state,
      Runs: `${formatCount(spf.runs)}, ${formatMilliseconds(spf.totalRunTime)} in all`,
      Triggers: formatCount(spf.triggers),
      'Path computations': formatCount(spf.pathComputations),
      'Last trigger': past(spf.lastTriggerAt),
      'Last run': past(spf.lastRunAt),
      'Next run':
        nextRunAt === undefined
          ? 'none is due'
          : `${timeOfDay(nextRunAt)}, in ${formatMilliseconds(Math.max(0, nextRunAt - now))}`,
      Delays: `initial ${formatMilliseconds(timers.initialDelay)}, short ${formatMilliseconds(timers.shortDelay)}, long ${formatMilliseconds(timers.longDelay)}`,
      'Time to learn': timer(timers.timeToLearn, spf.timeToLearnLeft),
      'Hold-down': timer(timers.holdDown, spf.holdDownLeft),
    }),
    table(
      spf.log,
      [
        { title: 'RAN', cell: (row) => `${duration(now - row.startedAt)} ago` },
        { title: 'SCHEDULED', cell: (row) => timeOfDay(row.scheduledFor) },
        { title: 'STARTED', cell: (row) => timeOfDay(row.startedAt) },
        { title: 'ENDED', cell: (row) => timeOfDay(row.endedAt) },
        { title: 'WAITED', cell: (row) => row.startedAt - row.triggeredAt, format: formatMilliseconds },
        { title: 'TOOK', cell: (row) => row.endedAt - row.startedAt, format: formatMilliseconds },
        { title: 'ALGORITHMS', cell: (row) => row.algorithms.join(', ') },
        { title: 'TRIGGERS', cell: (row) => row.triggers, format: formatCount },
        { title: 'FIRST TRIGGERS', cell: causesOf },
      ],
      'SPF has not run yet.',
    ),
  );
}
