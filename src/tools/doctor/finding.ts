export type Finding =
  /** `unchecked` says what could not be found out, and why. */
  | { readonly level: 'ok' | 'note' | 'unchecked'; readonly message: string; readonly fix?: undefined }
  /** With a problem, the agent fails to start or to forward. `fix` is shell commands, to be run as root. */
  | { readonly level: 'warning' | 'problem'; readonly message: string; readonly fix: readonly string[] };

export type Fault = (message: string, ...fix: [string, ...string[]]) => Finding;

export const ok = (message: string): Finding => ({ level: 'ok', message });
export const note = (message: string): Finding => ({ level: 'note', message });
export const unchecked = (message: string): Finding => ({ level: 'unchecked', message });
export const warning: Fault = (message, ...fix) => ({ level: 'warning', message, fix });
export const problem: Fault = (message, ...fix) => ({ level: 'problem', message, fix });

export function orElse(findings: Finding[], allWell: string): Finding[] {
  return findings.length > 0 ? findings : [ok(allWell)];
}
