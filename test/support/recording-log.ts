import type { Log } from '../../src/base/log.js';

/** A log that keeps what it is told, apart from debug lines. */
export class RecordingLog implements Log {
  readonly lines: { level: string; message: string; fields: object }[] = [];
  debug = () => undefined;
  info = (fields: object, message: string) => void this.lines.push({ level: 'info', message, fields });
  warn = (fields: object, message: string) => void this.lines.push({ level: 'warn', message, fields });
  error = (fields: object, message: string) => void this.lines.push({ level: 'error', message, fields });
}
