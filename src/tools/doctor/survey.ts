/** What the checks share: how the agent is, or would be, set up here. */
import { basename, isAbsolute, resolve } from 'node:path';
import { messageOf } from '../../base/errors.js';
import type { Config, HookChoice } from '../../config/config.js';
import {
  resolveInterfaces,
  type InterfaceLists,
  type InterfaceSections,
} from '../../dataplane/host/interface-lists.js';
import type { DataplaneView } from '../../dataplane/view.js';
import { sharedLockHolders } from '../../linux/file-lock.js';
import { unixSocketPaths } from '../../linux/listeners.js';
import type { Netlink } from '../../linux/netlink/client.js';
import { NETWORK_NAMESPACE } from '../../linux/scratch-namespace.js';
import { query } from '../../management/api/client.js';
import { problem, warning, type Fault } from './finding.js';
import { takeInventory, type Device, type Inventory } from './inventory.js';
import { probeKernel, type Probes } from './probes.js';

/** The sections that bear on the host. */
export type CheckedConfig = InterfaceSections &
  Pick<Config, 'router' | 'dataplane' | 'kernel' | 'locators' | 'policies' | 'externalPeers' | 'protections'>;

export interface DoctorOptions {
  readonly file?: string;
  readonly config?: CheckedConfig;
  /** Whether a link finds its neighbour by router advertisements. */
  readonly discovers: boolean;
  readonly socket: string;
  readonly stateDir: string;
  /** The arguments of this run, to repeat it. */
  readonly invocation: readonly string[];
}

export interface Survey extends DoctorOptions, Inventory {
  readonly netlink: Netlink;
  /** The configuration's lists of interfaces, with their patterns matched. */
  readonly lists: InterfaceLists | undefined;
  readonly agent: RunningAgent | undefined;
  readonly probes: Probes;
  readonly mode: Config['dataplane'];
  /** The back ends that forward SIDs. One that could not be probed is taken to work. */
  readonly uses: { readonly ebpf: boolean; readonly kernel: boolean };
  /**
   * The configuration's links, or else the running agent's, or else the interfaces that are up and that `sr6 init`
   * would choose.
   */
  readonly links: readonly Device[];
  /** Reports a fault that stops a link. It is only a warning if the links were guessed. */
  readonly linkFault: Fault;
}

export async function takeSurvey(options: DoctorOptions, netlink: Netlink): Promise<Survey> {
  const { config } = options;
  const { devices, routes } = await takeInventory(netlink);
  const agent = await findAgent(options.socket);
  const probes = await probeKernel(devices);
  const mode = config?.dataplane ?? agent?.dataplane?.mode ?? 'auto';
  const named = config?.links.map((link) => link.interface) ?? agent?.links;
  return {
    ...options,
    netlink,
    devices,
    routes,
    lists: config && resolveInterfaces(config, devices),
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

/** Where the fast path is to attach on the device. Undefined if it gets none. */
export function hookOf(device: Device, { config, lists, links, agent }: Survey): HookChoice | undefined {
  const { name } = device;
  if (lists) {
    if (Object.hasOwn(lists.ebpf.interfaces, name)) return lists.ebpf.interfaces[name];
    if (lists.edge.interfaces.includes(name)) return 'tc';
  } else {
    const row = agent?.dataplane?.backend.hooks.find((each) => each.interface === name);
    if (row?.hook === 'native XDP') return 'xdp';
    if (row?.hook === 'generic XDP') return 'xdp-generic';
  }
  return links.includes(device) ? (config?.ebpf.hook ?? 'auto') : undefined;
}

export interface RunningAgent {
  readonly pid: number;
  readonly dataplane?: DataplaneView;
  /** The interfaces of its sessions. */
  readonly links?: readonly string[];
  /** Why the agent could not be queried. */
  readonly queryError?: string;
}

/** All network namespaces share the file system, so the socket may belong to the agent of another namespace. */
function listensHere(socket: string): boolean {
  return unixSocketPaths().some((path) =>
    isAbsolute(path) ? resolve(path) === resolve(socket) : basename(path) === basename(socket),
  );
}

/** An agent holds a lock on its network namespace, which any user can see. */
export async function findAgent(socket: string): Promise<RunningAgent | undefined> {
  const [pid] = sharedLockHolders(NETWORK_NAMESPACE);
  if (pid === undefined) return undefined;
  if (!listensHere(socket))
    return { pid, queryError: `it does not listen on ${socket}; name its socket with --socket` };
  try {
    const [dataplane, neighbors] = await Promise.all([
      query(socket, 'dataplane'),
      query(socket, 'neighbors'),
    ]);
    return { pid, dataplane, links: [...new Set(neighbors.flatMap((neighbor) => neighbor.interface ?? []))] };
  } catch (error) {
    return { pid, queryError: messageOf(error) };
  }
}
