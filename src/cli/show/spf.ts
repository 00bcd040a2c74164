import type { Views } from '../../api/views.js';
import type { SpfLogEntry } from '../../routing/spf-scheduler.js';
import { duration, fields, paragraphs, table } from './format.js';

/** Local, such as 14:03:27.051. */
function timeOfDay(time: number): string {
  const date = new Date(time);
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, '0')}`;
}

function timer(length: number, left: number): string {
  return `${length}ms, ${left > 0 ? `${left}ms left` : 'not running'}`;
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
      Runs: `${spf.runs}, ${spf.totalRunTime}ms in all`,
      Triggers: spf.triggers,
      'Path computations': spf.pathComputations,
      'Last trigger': past(spf.lastTriggerAt),
      'Last run': past(spf.lastRunAt),
      'Next run':
        nextRunAt === undefined
          ? 'none is due'
          : `${timeOfDay(nextRunAt)}, in ${Math.max(0, nextRunAt - now)}ms`,
      Delays: `initial ${timers.initialDelay}ms, short ${timers.shortDelay}ms, long ${timers.longDelay}ms`,
      'Time to learn': timer(timers.timeToLearn, spf.timeToLearnLeft),
      'Hold-down': timer(timers.holdDown, spf.holdDownLeft),
    }),
    table(spf.log, [
      { title: 'RAN', cell: (row) => `${duration(now - row.startedAt)} ago` },
      { title: 'SCHEDULED', cell: (row) => timeOfDay(row.scheduledFor) },
      { title: 'STARTED', cell: (row) => timeOfDay(row.startedAt) },
      { title: 'ENDED', cell: (row) => timeOfDay(row.endedAt) },
      { title: 'WAITED MS', cell: (row) => row.startedAt - row.triggeredAt },
      { title: 'TOOK MS', cell: (row) => row.endedAt - row.startedAt },
      { title: 'ALGORITHMS', cell: (row) => row.algorithms.join(', ') },
      { title: 'TRIGGERS', cell: (row) => row.triggers },
      { title: 'FIRST TRIGGERS', cell: causesOf },
    ]),
  );
}
