import { inspect } from 'node:util';

const HIDDEN = '(hidden)';

/** Text that stays out of logs, JSON and messages, also if what holds it is printed whole. */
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
