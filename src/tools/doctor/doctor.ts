import { existsSync } from 'node:fs';
import { messageOf, type UserError } from '../../base/errors.js';
import { escapeLines } from '../../base/text.js';
import { paintState } from '../../cli/common/output.js';
import { ConfigError } from '../../config/findings.js';
import { Netlink } from '../../linux/netlink/client.js';
import { missingCapabilities } from '../../linux/privileges.js';
import { checkAgent, checkLeftovers, checkPort, checkPrivileges } from './checks/agent.js';
import { checkFirewall } from './checks/firewall.js';
import { checkHooks, checkPrograms } from './checks/hooks.js';
import { checkInstallation } from './checks/installation.js';
import { checkInterfaces } from './checks/interfaces.js';
import { checkKernel } from './checks/kernel.js';
import { checkMtu } from './checks/mtu.js';
import { checkNetworkd } from './checks/networkd.js';
import { checkDefaultRoutes, checkRoutes, checkSources } from './checks/routes.js';
import { checkSysctls } from './checks/sysctls.js';
import { command, problem, unchecked, type Finding } from './finding.js';
import { takeSurvey, type DoctorOptions, type Survey } from './survey.js';

const CHECKS: Record<string, (survey: Survey) => Finding[] | Promise<Finding[]>> = {
  agent: checkAgent,
  privileges: checkPrivileges,
  installation: checkInstallation,
  kernel: checkKernel,
  sysctls: checkSysctls,
  interfaces: checkInterfaces,
  mtu: checkMtu,
  routes: checkRoutes,
  defaults: checkDefaultRoutes,
  sources: checkSources,
  networkd: checkNetworkd,
  firewall: checkFirewall,
  port: checkPort,
  hooks: checkHooks,
  programs: checkPrograms,
  leftovers: checkLeftovers,
};

export interface Report {
  readonly problems: number;
  readonly warnings: number;
  readonly unchecked: number;
  readonly findings: readonly ({ readonly check: string } & Finding)[];
}

/** Adds sudo to the fix where it is needed, so that it can be pasted. */
function forThisUser(finding: Finding): Finding {
  const isRoot = process.geteuid?.() === 0 && missingCapabilities(['CAP_NET_ADMIN']).length === 0;
  if (isRoot || !finding.fix) return finding;
  return { ...finding, fix: finding.fix.map((line) => (line.startsWith('sudo ') ? line : `sudo ${line}`)) };
}

function reportOf(findings: Report['findings']): Report {
  const count = (wanted: Finding['level']): number => findings.filter(({ level }) => level === wanted).length;
  return { problems: count('problem'), warnings: count('warning'), unchecked: count('unchecked'), findings };
}

/** The other checks would have to guess what the file means, so they are not made. */
export function refusedFile(file: string, error: UserError): Report {
  return reportOf([{ check: 'configuration', ...configurationProblem(file, error) }]);
}

/** Changes nothing on the host. A check that fails does not stop the others. */
export async function examineHost(options: DoctorOptions): Promise<Report> {
  const netlink = new Netlink();
  try {
    const survey = await takeSurvey(options, netlink);
    const findings: Report['findings'][number][] = [];
    for (const [check, run] of Object.entries(CHECKS)) {
      const found = await Promise.resolve(survey)
        .then(run)
        .catch((error: unknown) => [unchecked(messageOf(error))]);
      findings.push(...found.map((finding) => ({ check, ...forThisUser(finding) })));
    }
    return reportOf(findings);
  } finally {
    netlink.close();
  }
}

const LEVEL_WIDTH = 'unchecked  '.length;

function summary({ problems, warnings, unchecked }: Report): string {
  const count = (number: number, noun: string): string =>
    `${number || 'no'} ${noun}${number === 1 ? '' : 's'}`;
  const gaps = unchecked > 0 ? `; ${count(unchecked, 'check')} could not be made` : '';
  return `${count(problems, 'problem')}, ${count(warnings, 'warning')}${gaps}`;
}

/** It does not use the table renderer, which would escape the backslashes of a command that is to be pasted. */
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

/** The finding for a configuration file that could not be loaded. */
export function configurationProblem(file: string, error: UserError): Finding {
  if (error instanceof ConfigError)
    return problem(error.message, `"\${EDITOR:-vi}" ${command(`+${error.findings[0]?.line ?? 1}`, file)}`);
  return problem(
    error.message,
    existsSync(file) ? command('ls', '-ld', file) : command('sr6', 'init', '-o', file),
  );
}
