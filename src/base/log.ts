type LogMethod = (fields: object, message: string) => void;

/** The part of pino that sr6 uses. Text from the wire goes in the fields, never in the message. */
export interface Log {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

import type { Clock } from './clock.js';

const WINDOW = 10_000;
const LINES_PER_WINDOW = 5;

interface Window {
  readonly end: number;
  lines: number;
  /** The fields of the latest suppressed line. */
  latest: object;
}

/**
 * A log for events that a neighbour can cause at will. Each message passes a few times in a window. When the
 * window ends, one line stands for the rest, with their number as `suppressed`.
 */
export function rateLimited(log: Log, clock: Clock): Log {
  const limit = (level: keyof Log): Log[keyof Log] => {
    const windows = new Map<string, Window>();
    return (fields, message) => {
      const now = clock.now();
      const last = windows.get(message);
      const window = last && now < last.end ? last : { end: now + WINDOW, lines: 0, latest: fields };
      windows.set(message, window);
      window.latest = fields;
      window.lines++;
      if (window.lines <= LINES_PER_WINDOW) {
        log[level](fields, message);
      } else if (window.lines === LINES_PER_WINDOW + 1) {
        clock.after(window.end - now, () => {
          log[level]({ ...window.latest, suppressed: window.lines - LINES_PER_WINDOW }, message);
        });
      }
    };
  };
  return { debug: limit('debug'), info: limit('info'), warn: limit('warn'), error: limit('error') };
}
