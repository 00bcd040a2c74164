import { escapeLines } from '../../base/text.js';
import { paintState } from '../../cli/common/output.js';
import type { Report } from './doctor.js';

const LEVEL_WIDTH = 'unchecked  '.length;

function summary({ problems, warnings, unchecked }: Report): string {
  const count = (number: number, noun: string): string =>
    `${number || 'no'} ${noun}${number === 1 ? '' : 's'}`;
  const gaps = unchecked > 0 ? `; ${count(unchecked, 'check')} could not be made` : '';
  return `${count(problems, 'problem')}, ${count(warnings, 'warning')}${gaps}`;
}

/** No table, since that would escape the backslashes of a command that is to be pasted. */
export function renderReport(report: Report): string {
  const { findings } = report;
  const checkWidth = Math.max(...findings.map(({ check }) => check.length)) + 2;
  const indent = `\n${' '.repeat(checkWidth + LEVEL_WIDTH)}`;
  const rows = findings.map(({ check, level, message, fix = [] }, position) => {
    const title = findings[position - 1]?.check === check ? '' : check;
    const label = paintState(level) + ' '.repeat(LEVEL_WIDTH - level.length);
    const lines = [message, ...fix.map((line, step) => `${step === 0 ? 'fix:' : '    '} ${line}`)];
    const text = escapeLines(lines.join('\n')).replaceAll('\n', indent);
    return title.padEnd(checkWidth) + label + text;
  });
  return [...rows, '', summary(report)].join('\n');
}
