import { formatCount, formatMilliseconds } from '../../base/units.js';
import type { SpfLogEntry } from '../../control/spf/scheduler.js';
import type { Views } from '../../management/views/topics.js';
import { duration, fields, paragraphs, table } from './format.js';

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
