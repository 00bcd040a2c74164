/**
 * Probes the kernel's features with the agent's own code, in a scratch namespace that the host's packets never enter.
 */
import { existsSync } from 'node:fs';
import { messageOf } from '../../base/errors.js';
import { Secret } from '../../base/secret.js';
import { findHooks, type NetfilterHooks } from '../../dataplane/ebpf/firewall.js';
import { FORWARDING_OBJECT, loadPrograms, type Programs } from '../../dataplane/ebpf/programs.js';
import { KernelFeatures } from '../../dataplane/kernel/probe.js';
import type { BpfObject } from '../../linux/bpf/object.js';
import { attachProgram } from '../../linux/bpf/tc.js';
import { nativeLibrary } from '../../linux/native.js';
import { Netlink } from '../../linux/netlink/client.js';
import { createVethPair, findLink, setLinkUp } from '../../linux/netlink/link.js';
import { createNextHop, putGroup } from '../../linux/netlink/next-hop.js';
import { SR6_PROTOCOL } from '../../linux/netlink/route.js';
import { EBPF_CAPABILITIES, missingCapabilities, type Capability } from '../../linux/privileges.js';
import { inScratchNamespace } from '../../linux/scratch-namespace.js';
import { ensureSysctls } from '../../linux/sysctl.js';
import { TcpSocket } from '../../linux/tcp-socket.js';
import type { Device } from './inventory.js';

const PAIR = ['probe0', 'probe1'] as const;

export type Outcome =
  { readonly state: 'works' } | { readonly state: 'fails' | 'unknown'; readonly reason: string };

interface NamespaceProbes {
  readonly veth: Outcome;
  readonly groups: Outcome;
  readonly clsact: Outcome;
  readonly seg6: Outcome;
  readonly features?: KernelFeatures;
}

export interface Probes extends NamespaceProbes {
  readonly ebpf: Outcome;
  readonly md5: Outcome;
  /** In the host's own namespace, or why they are unknown. */
  readonly netfilter: NetfilterHooks | string;
}

const unknown = (reason: string): Outcome => ({ state: 'unknown', reason });

async function attempt(action: () => unknown): Promise<Outcome> {
  try {
    await action();
    return { state: 'works' };
  } catch (error) {
    return { state: 'fails', reason: messageOf(error).split('\n', 1).join() };
  }
}

function lacking(wanted: readonly Capability[]): Outcome | undefined {
  const missing = missingCapabilities(wanted);
  return missing.length > 0
    ? unknown(`probing needs ${new Intl.ListFormat('en-GB').format(missing)}`)
    : undefined;
}

function tryMd5(): void {
  const socket = TcpSocket.open('::');
  try {
    socket.setKey('2001:db8::1', new Secret('probe'));
  } finally {
    socket.close();
  }
}

async function probeNamespace(netlink: Netlink, object: BpfObject | undefined): Promise<NamespaceProbes> {
  // A new namespace may inherit the host's setting, which is no fault of the kernel.
  await attempt(() => {
    ensureSysctls('net/ipv6/conf', { 'default/disable_ipv6': '0', 'lo/disable_ipv6': '0' });
  });
  await setLinkUp(netlink, 'lo');
  const features = await KernelFeatures.probe(netlink);
  const { unavailableReason } = features;
  const seg6: Outcome =
    unavailableReason === undefined ? { state: 'works' } : { state: 'fails', reason: unavailableReason };
  const veth = await attempt(async () => {
    await createVethPair(netlink, ...PAIR);
    for (const name of PAIR) await setLinkUp(netlink, name);
  });
  const ifindex = (await findLink(netlink, PAIR[0]))?.index;
  if (ifindex === undefined) {
    const untried = unknown('probing needs a veth');
    return { features, seg6, veth, groups: untried, clsact: untried };
  }
  const groups = await attempt(async () => {
    await netlink.request('add a next hop', createNextHop(1, SR6_PROTOCOL, ifindex, 'fe80::1'));
    await netlink.request('add a group', putGroup('create', 2, SR6_PROTOCOL, [1]));
  });
  const clsact = object
    ? await attempt(() =>
        attachProgram(netlink, { ifindex, direction: 'ingress' }, object.program('sr6_fabric')),
      )
    : unknown('probing needs a loaded eBPF program');
  return { features, seg6, veth, groups, clsact };
}

async function probeInScratchNamespace(object: BpfObject | undefined): Promise<NamespaceProbes> {
  const all = (outcome: Outcome): NamespaceProbes => ({
    veth: outcome,
    groups: outcome,
    clsact: outcome,
    seg6: outcome,
  });
  const obstacle = lacking(['CAP_NET_ADMIN', 'CAP_SYS_ADMIN']);
  if (obstacle) return all(obstacle);
  return inScratchNamespace(async () => {
    const netlink = new Netlink();
    try {
      return await probeNamespace(netlink, object);
    } finally {
      netlink.close();
    }
  }).catch((error: unknown) =>
    all(unknown(`probing needs a network namespace of its own: ${messageOf(error)}`)),
  );
}

function probeNetfilter(programs: Programs | undefined, devices: readonly Device[]): Probes['netfilter'] {
  if (!programs) return 'reading the hooks needs the eBPF programs';
  return programs.hooksUnknown ?? findHooks(programs.object, devices);
}

export async function probeKernel(devices: readonly Device[]): Promise<Probes> {
  const noLibrary =
    (await attempt(nativeLibrary)).state === 'works'
      ? undefined
      : unknown('probing needs the native library');
  const noObject = existsSync(FORWARDING_OBJECT) ? undefined : unknown('probing needs the eBPF objects');
  let programs: Programs | undefined;
  const ebpf =
    noLibrary ??
    noObject ??
    lacking(['CAP_NET_ADMIN', ...EBPF_CAPABILITIES]) ??
    (await attempt(() => (programs = loadPrograms())));
  try {
    const netfilter = probeNetfilter(programs, devices);
    return {
      ebpf,
      netfilter,
      md5: noLibrary ?? (await attempt(tryMd5)),
      ...(await probeInScratchNamespace(programs?.object)),
    };
  } finally {
    programs?.object.close();
  }
}
