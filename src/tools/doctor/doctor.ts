import { messageOf, type UserError } from '../../base/errors.js';
import { Netlink } from '../../linux/netlink/client.js';
import { missingCapabilities } from '../../linux/privileges.js';
import { checkAgent, checkLeftovers } from './checks/agent.js';
import { configurationProblem } from './checks/configuration.js';
import { checkDefaultRoutes } from './checks/default-routes.js';
import { checkFirewall } from './checks/firewall.js';
import { checkHooks } from './checks/hooks.js';
import { checkInstallation } from './checks/installation.js';
import { checkInterfaces } from './checks/interfaces.js';
import { checkKernel } from './checks/kernel.js';
import { checkMtu } from './checks/mtu.js';
import { checkNetworkd } from './checks/networkd.js';
import { checkPort } from './checks/port.js';
import { checkPrivileges } from './checks/privileges.js';
import { checkPrograms } from './checks/programs.js';
import { checkRoutes } from './checks/routes.js';
import { checkSources } from './checks/sources.js';
import { checkSysctls } from './checks/sysctls.js';
import { unchecked, type Finding } from './finding.js';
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

/** So that whoever ran the checks can paste the fix. */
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
