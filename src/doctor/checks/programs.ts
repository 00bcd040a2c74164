/** Others' eBPF programs. One competes if it sees a link's packets before sr6 does, and so can take them. */
import { messageOf } from '../../base/errors.js';
import { escapeText } from '../../base/text.js';
import {
  programsOnTc,
  programsOnTcx,
  programsOnXdp,
  type AttachedProgram,
} from '../../linux/bpf/attached.js';
import { isOwnProgram } from '../../linux/bpf/object.js';
import { PREFERRED_PRIORITY } from '../../linux/bpf/tc.js';
import { command } from '../commands.js';
import { note, ok, problem, unchecked, warning, type Finding } from '../finding.js';
import type { Survey } from '../survey.js';

/** A Kubernetes node has programs on every pod's interface. */
const MOST_NAMED = 5;

function describe(program: AttachedProgram, device: string): string {
  const hook = program.hook === 'xdp' ? `${program.mode} XDP` : `${program.hook} ${program.direction}`;
  return `${escapeText(program.name ?? 'a program')} (id ${program.id}) on ${hook} of ${device}`;
}

function detach(program: AttachedProgram, device: string): string {
  if (program.linkId !== undefined) return command('bpftool', 'link', 'detach', 'id', program.linkId);
  switch (program.hook) {
    case 'xdp':
      return command(
        'ip',
        'link',
        'set',
        'dev',
        device,
        program.mode === 'native' ? 'xdpdrv' : 'xdpgeneric',
        'off',
      );
    case 'tcx':
      return command('bpftool', 'net', 'detach', `tcx_${program.direction}`, 'dev', device);
    case 'tc': {
      const { direction, priority, handle } = program;
      return command(
        'tc',
        'filter',
        'delete',
        'dev',
        device,
        direction,
        'pref',
        priority,
        'handle',
        handle,
        'bpf',
      );
    }
  }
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

export async function checkPrograms(survey: Survey): Promise<Finding[]> {
  const { devices, links, config, agent, uses } = survey;
  const [programs, gaps] = await listPrograms(survey);
  const named = config?.ebpf.interfaces ?? {};
  const guarded = config?.edge.interfaces ?? [];
  const hooked = new Set([...links.map(({ name }) => name), ...guarded, ...Object.keys(named)]);
  const findings: Finding[] = [];
  const harmless: string[] = [];
  for (const program of programs.filter(({ name = '' }) => !isOwnProgram(name))) {
    const device = devices.find(({ index }) => index === program.ifindex);
    if (!device) continue;
    const { name } = device;
    const master = devices.find(({ index }) => index === device.port?.master);
    const what = describe(program, name);
    const hook = named[name] ?? (guarded.includes(name) ? 'tc' : config?.ebpf.hook);
    if (!uses.ebpf || !runsFirst(program) || !(hooked.has(name) || (master && hooked.has(master.name))))
      harmless.push(what);
    else if (program.hook === 'xdp' && program.name === undefined && agent)
      gaps.push(unchecked(`whether ${what} is the agent's: reading its name needs CAP_SYS_ADMIN`));
    else if (program.hook === 'xdp' && hooked.has(name) && hook?.startsWith('xdp'))
      findings.push(problem(`${what} holds the hook that the configuration asks for`, detach(program, name)));
    else
      findings.push(
        warning(`${what} sees packets before sr6; detach it unless it passes SRv6 on`, detach(program, name)),
      );
  }
  if (findings.length === 0)
    findings.push(ok(`no other eBPF program ${gaps.length > 0 ? 'that can be seen ' : ''}runs before sr6's`));
  findings.push(...harmless.slice(0, MOST_NAMED).map((what) => note(`${what} does not compete`)));
  if (harmless.length > MOST_NAMED)
    findings.push(note(`nor do ${harmless.length - MOST_NAMED} more; "bpftool net" lists them`));
  return [...findings, ...gaps];
}
