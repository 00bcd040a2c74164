/** What the checks share: how the agent is, or would be, set up here. */
import type { Config } from '../config/config.js';
import type { Netlink } from '../linux/netlink/client.js';
import { problem, warning, type Fault } from './finding.js';
import { listDevices, type Device } from './inventory.js';
import { probeKernel, type Probes } from './probes.js';
import { findAgent, type RunningAgent } from './running-agent.js';

export interface DoctorOptions {
  readonly file?: string;
  readonly config?: Config;
  /** Whether a link finds its neighbour by router advertisements. */
  readonly discovers: boolean;
  readonly socket: string;
  readonly stateDir: string;
  /** The arguments of this run, to repeat it. */
  readonly invocation: readonly string[];
}

export interface Survey extends DoctorOptions {
  readonly netlink: Netlink;
  readonly devices: readonly Device[];
  readonly agent: RunningAgent | undefined;
  readonly probes: Probes;
  readonly mode: Config['dataplane'];
  /** The back ends that forward SIDs. One that could not be probed is taken to work. */
  readonly uses: { readonly ebpf: boolean; readonly kernel: boolean };
  /** The configuration's, else the running agent's, else those that are up of what `sr6 init` would choose. */
  readonly links: readonly Device[];
  /** For what stops a link: only a warning if it is a guess that the interface is one. */
  readonly linkFault: Fault;
}

export async function takeSurvey(options: DoctorOptions, netlink: Netlink): Promise<Survey> {
  const { config } = options;
  const devices = await listDevices(netlink, options.stateDir);
  const agent = await findAgent(options.socket);
  const probes = await probeKernel();
  const mode = config?.dataplane ?? agent?.dataplane?.mode ?? 'auto';
  const named = config?.links.map((link) => link.interface) ?? agent?.links;
  return {
    ...options,
    netlink,
    devices,
    agent,
    probes,
    mode,
    uses: {
      ebpf: mode !== 'kernel' && probes.ebpf.state !== 'fails',
      kernel: mode !== 'ebpf' && probes.seg6.state !== 'fails',
    },
    links: devices.filter(({ name, role, enabled }) => named?.includes(name) ?? (role === 'link' && enabled)),
    linkFault: named ? problem : warning,
  };
}
