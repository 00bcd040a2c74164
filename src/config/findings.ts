import { UserError } from '../base/errors.js';

/** A mistake with its place in a file. Lines and columns count from 1. */
export interface Finding {
  readonly line: number;
  readonly column: number;
  /** Such as `links[0].metric`. It is absent for a syntax error. */
  readonly key?: string;
  readonly message: string;
  readonly suggestion?: string;
}

function format({ line, key, message, suggestion }: Finding): string {
  return `${line}: ${key ? `${key}: ` : ''}${message}${suggestion ? `; ${suggestion}` : ''}`;
}

/** Every mistake of one file, one a line, as `FILE:LINE: KEY: what is wrong; what to do`. */
export class ConfigError extends UserError {
  readonly findings: readonly Finding[];

  constructor(fileName: string, findings: readonly Finding[]) {
    const distinct = new Map(
      findings.toSorted((a, b) => a.line - b.line).map((each) => [format(each), each]),
    );
    super([...distinct.keys()].map((text) => `${fileName}:${text}`).join('\n'));
    this.findings = [...distinct.values()];
  }
}
