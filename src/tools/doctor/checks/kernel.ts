/** Judges what the probes found by what this configuration needs. */
import { existsSync, readFileSync } from 'node:fs';
import { release } from 'node:os';
import {
  chooseAutoDataplane,
  command,
  install,
  note,
  ok,
  problem,
  unchecked,
  warning,
  type Fault,
  type Finding,
} from '../finding.js';
import type { Outcome } from '../probes.js';
import type { Survey } from '../survey.js';

interface Feature {
  readonly name: string;
  readonly outcome: Outcome;
  /** Absent if nothing needs it. */
  readonly fault: Fault | undefined;
  readonly fix: string;
}

/** A missing back end is a problem only if no other may take its place. */
function featuresOf({ probes, mode, uses, config, file }: Survey): Feature[] {
  const usesSrv6 = !config || config.locators.length + config.policies.length > 0;
  const forSids = usesSrv6 ? problem : undefined;
  const withoutEbpf = { kernel: undefined, ebpf: problem, auto: uses.kernel ? warning : forSids }[mode];
  const switchTo = (other: Outcome): string =>
    file !== undefined && mode !== 'auto' && other.state === 'works'
      ? chooseAutoDataplane(file)
      : install('kernel');
  const signs = config?.protections.some(({ password }) => password);
  return [
    { name: 'next-hop groups', outcome: probes.groups, fault: problem, fix: install('kernel') },
    { name: 'veth', outcome: probes.veth, fault: forSids, fix: 'modprobe veth' },
    { name: 'eBPF', outcome: probes.ebpf, fault: withoutEbpf, fix: switchTo(probes.seg6) },
    { name: 'clsact', outcome: probes.clsact, fault: withoutEbpf, fix: 'modprobe -a sch_ingress cls_bpf' },
    {
      name: 'seg6',
      outcome: probes.seg6,
      fault: mode === 'kernel' ? forSids : undefined,
      fix: switchTo(probes.ebpf),
    },
    { name: 'TCP-MD5', outcome: probes.md5, fault: signs ? problem : undefined, fix: install('kernel') },
  ];
}

function judge(features: readonly Feature[], { invocation }: Survey): Finding[] {
  const working: string[] = [];
  const untried = new Map<string, string[]>();
  const failures: Finding[] = [];
  for (const { name, outcome, fault, fix } of features) {
    if (outcome.state === 'works') working.push(name);
    else if (outcome.state === 'unknown')
      untried.set(outcome.reason, [...(untried.get(outcome.reason) ?? []), name]);
    else if (fault && outcome.reason.includes('EPERM')) {
      // The capabilities are there, or nothing would have been tried.
      const message = `a user namespace or a sandbox forbids ${name}; run sr6 outside it`;
      failures.push(fault(message, command('sudo', 'sr6', ...invocation)));
    } else if (fault) failures.push(fault(`no ${name}: ${outcome.reason}`, fix));
    else failures.push(note(`no ${name}, which this set-up does not need`));
  }
  return [
    ...(working.length > 0 ? [ok(working.join(', '))] : []),
    ...failures,
    ...[...untried].map(([reason, names]) => unchecked(`${names.join(', ')}: ${reason}`)),
  ];
}

function checkActions({ probes: { features }, uses, config, file }: Survey): Finding[] {
  if (!features || !uses.kernel) return [];
  const names = (wanted: boolean): string =>
    features.list.flatMap(({ name, supported }) => (supported === wanted ? name : [])).join(', ');
  const findings = [ok(`as routes: ${names(true)}`), note(`only in eBPF: ${names(false)}`)];
  if (uses.ebpf || !config || file === undefined) return findings;
  const faults = [
    ...config.sids.map(({ sid, behavior }) => [`SID ${sid}`, features.behaviorFault(behavior)] as const),
    ...config.policies.map(({ name, reduced }) => [`policy ${name}`, features.encapsFault(reduced)] as const),
  ];
  const fix = config.dataplane === 'kernel' ? chooseAutoDataplane(file) : install('kernel');
  for (const [entry, fault] of faults)
    if (fault !== undefined) findings.push(problem(`${entry} cannot be installed, since ${fault}`, fix));
  return findings;
}

/** Looks for what a driver has registered. Trying it would load its module, and bonding's adds bond0 to the host. */
function driverState(sign: string, module: string): 'present' | 'loadable' | 'absent' {
  if (existsSync(sign)) return 'present';
  const index = `/lib/modules/${release()}/modules.dep`;
  return existsSync(index) && readFileSync(index, 'utf8').includes(`/${module}.ko`) ? 'loadable' : 'absent';
}

function checkDrivers({ config, uses }: Survey): Finding[] {
  const needsMpls = !uses.ebpf && config?.externalPeers.some(({ labels }) => labels.length > 0);
  const drivers = [
    { name: 'bonding', module: 'bonding', sign: '/proc/net/bonding', needed: false },
    { name: 'MPLS routing', module: 'mpls_router', sign: '/proc/sys/net/mpls', needed: needsMpls },
  ];
  return drivers.map(({ name, module, sign, needed }) => {
    const state = driverState(sign, module);
    if (state === 'present') return ok(name);
    const lack = state === 'loadable' ? `no ${name} until ${module} is loaded` : `no ${name}`;
    if (!needed) return note(`${lack}, which this set-up does not need`);
    const fix = state === 'loadable' ? `modprobe ${module}` : install('kernel');
    return problem(`${lack}, so the external peers get no labels`, fix);
  });
}

export function checkKernel(survey: Survey): Finding[] {
  return [...judge(featuresOf(survey), survey), ...checkActions(survey), ...checkDrivers(survey)];
}
