import { inspect } from 'node:util';

const HIDDEN = '(hidden)';

/** Text that stays out of logs, JSON and messages, even if the object that holds it is printed. */
export class Secret {
  constructor(private readonly text: string) {}

  reveal(): string {
    return this.text;
  }

  toString(): string {
    return HIDDEN;
  }

  toJSON(): string {
    return HIDDEN;
  }

  [inspect.custom](): string {
    return HIDDEN;
  }
}
