/** Checks of the hooks for sr6's eBPF programs: qdiscs, offloads, and other programs that see packets first. */
import { messageOf } from '../../../base/errors.js';
import { familyOf } from '../../../base/ip.js';
import { escapeText } from '../../../base/text.js';
import {
  programsOnTc,
  programsOnTcx,
  programsOnXdp,
  type AttachedProgram,
} from '../../../linux/bpf/attached.js';
import { isOwnProgram } from '../../../linux/bpf/object.js';
import { listFilterQdiscs, obstacleOn, PREFERRED_PRIORITY, type FilterQdisc } from '../../../linux/bpf/tc.js';
import { VETH_OFFLOADS, vethFault } from '../../../linux/bpf/xdp-features.js';
import {
  chooseAutoHook,
  command,
  note,
  ok,
  orElse,
  problem,
  unchecked,
  warning,
  type Finding,
} from '../finding.js';
import type { Device } from '../inventory.js';
import { hookOf, type CheckedConfig, type Survey } from '../survey.js';

/** Members of a bundle, and IPv6 over an IPv4 neighbour, need the program on tc egress. */
function needsEgress(name: string, config: CheckedConfig | undefined): boolean {
  const ways = [...(config?.links ?? []), ...(config?.externalPeers ?? []).flatMap(({ links }) => links)];
  return ways.some(
    ({ interface: device, bundle, neighbor = '::' }) =>
      device === name && (bundle !== undefined || familyOf(neighbor) === 'ipv4'),
  );
}

function faultsOf(device: Device, qdisc: FilterQdisc | undefined, survey: Survey): Finding[] {
  const { name } = device;
  const hook = hookOf(device, survey);
  if (hook === undefined) return [];
  const findings: Finding[] = [];
  const look = command('tc', 'qdisc', 'show', 'dev', name);

  const ingress = hook.startsWith('xdp') ? undefined : obstacleOn(qdisc, 'ingress');
  if (ingress !== undefined)
    findings.push(
      warning(
        `${name} cannot have the fast path on tc: ${ingress}; choose XDP for it in ebpf.interfaces`,
        look,
      ),
    );

  const egress = obstacleOn(qdisc, 'egress');
  if (egress !== undefined) {
    findings.push(
      needsEgress(name, survey.config)
        ? warning(`${name} cannot have the egress program that its SIDs need: ${egress}`, look)
        : note(`${name} could not have the egress program, which only some SIDs need: ${egress}`),
    );
  }

  const veth = hook === 'xdp' ? vethFault(device) : undefined;
  if (veth !== undefined)
    findings.push(
      warning(`${veth}; run the fix at both ends`, command('ethtool', '-K', name, ...VETH_OFFLOADS)),
    );
  return findings;
}

export async function checkHooks(survey: Survey): Promise<Finding[]> {
  if (!survey.uses.ebpf) return [];
  const qdiscs = await listFilterQdiscs(survey.netlink);
  const findings = survey.devices.flatMap((device) => faultsOf(device, qdiscs.get(device.index), survey));
  return orElse(findings, "no qdisc or offload is in the way of sr6's programs");
}

/** A Kubernetes node has programs on every pod's interface. */
const MOST_NAMED = 5;

function describe(program: AttachedProgram, device: string): string {
  const hook = program.hook === 'xdp' ? `${program.mode} XDP` : `${program.hook} ${program.direction}`;
  return `${escapeText(program.name ?? 'a program')} (id ${program.id}) on ${hook} of ${device}`;
}

/** A bpf_link also shows the process that holds the program there. */
function identify({ id, linkId }: AttachedProgram): string {
  return command('bpftool', linkId === undefined ? 'prog' : 'link', 'show', 'id', linkId ?? id);
}

/** sr6 takes the first free priority from its preferred one, so a filter that has that one runs first. */
function runsFirst(program: AttachedProgram): boolean {
  if (program.hook === 'xdp') return true;
  return (
    program.direction === 'ingress' && (program.hook === 'tcx' || program.priority <= PREFERRED_PRIORITY)
  );
}

async function listPrograms({ netlink, devices }: Survey): Promise<[AttachedProgram[], Finding[]]> {
  const hooks = {
    XDP: () => programsOnXdp(netlink),
    tcx: () => Promise.resolve().then(() => devices.flatMap(({ index }) => programsOnTcx(index))),
    tc: async () => (await Promise.all(devices.map(({ index }) => programsOnTc(netlink, index)))).flat(),
  };
  const programs: AttachedProgram[] = [];
  const gaps: Finding[] = [];
  for (const [hook, list] of Object.entries(hooks)) {
    try {
      programs.push(...(await list()));
    } catch (error) {
      gaps.push(unchecked(`${hook}: ${messageOf(error)}`));
    }
  }
  return [programs, gaps];
}

/**
 * A foreign program competes if it sees a link's packets before sr6 does. It may be the host's firewall or its
 * container network, so no fix detaches it.
 */
export async function checkPrograms(survey: Survey): Promise<Finding[]> {
  const { devices, file, lists, agent, uses } = survey;
  const [programs, gaps] = await listPrograms(survey);
  const findings: Finding[] = [];
  const harmless: string[] = [];
  for (const program of programs.filter(({ name = '' }) => !isOwnProgram(name))) {
    const device = devices.find(({ index }) => index === program.ifindex);
    if (!device) continue;
    const { name } = device;
    const master = devices.find(({ index }) => index === device.port?.master);
    const what = describe(program, name);
    const hook = hookOf(device, survey);
    const look = identify(program);
    if (!uses.ebpf || !runsFirst(program) || !(hook ?? (master && hookOf(master, survey))))
      harmless.push(what);
    else if (program.hook === 'xdp' && program.name === undefined && agent)
      gaps.push(unchecked(`whether ${what} is the agent's: reading its name needs CAP_SYS_ADMIN`));
    else if (program.hook === 'xdp' && hook?.startsWith('xdp')) {
      const key = lists?.hookPatterns.get(name) ?? (lists?.ebpf.interfaces[name] ? name : 'hook');
      const message = `${what} holds the hook that the configuration asks for; with auto, sr6 takes tc beside it`;
      findings.push(problem(message, file === undefined ? look : chooseAutoHook(file, key)));
    } else findings.push(warning(`${what} sees packets before sr6; make sure that it passes SRv6 on`, look));
  }
  if (findings.length === 0)
    findings.push(ok(`no other eBPF program ${gaps.length > 0 ? 'that can be seen ' : ''}runs before sr6's`));
  findings.push(...harmless.slice(0, MOST_NAMED).map((what) => note(`${what} does not compete`)));
  if (harmless.length > MOST_NAMED)
    findings.push(note(`nor do ${harmless.length - MOST_NAMED} more; "bpftool net" lists them`));
  return [...findings, ...gaps];
}
