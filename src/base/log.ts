type LogMethod = (fields: object, message: string) => void;

/** The part of pino that sr6 uses. Text from the wire goes in the fields, never in the message. */
export interface Log {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}
