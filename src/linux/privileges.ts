import { readFileSync } from 'node:fs';
import { UserError } from '../base/errors.js';

/** Bit numbers from linux/capability.h. */
const BITS = {
  CAP_NET_BIND_SERVICE: 10,
  CAP_NET_ADMIN: 12,
  CAP_NET_RAW: 13,
  CAP_SYS_ADMIN: 21,
  CAP_PERFMON: 38,
  CAP_BPF: 39,
} as const;

export type Capability = keyof typeof BITS;

/** Those of the wanted capabilities that a process lacks. */
export function missingCapabilities(
  wanted: readonly Capability[],
  pid: number | 'self' = 'self',
): Capability[] {
  const mask = /^CapEff:\s*([0-9a-f]+)$/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? '0';
  const has = (name: Capability): boolean => ((BigInt(`0x${mask}`) >> BigInt(BITS[name])) & 1n) === 1n;
  // The kernel split these two out of CAP_SYS_ADMIN, and still accepts that in their place.
  const implied = (name: Capability): boolean =>
    (name === 'CAP_BPF' || name === 'CAP_PERFMON') && has('CAP_SYS_ADMIN');
  return wanted.filter((name) => !has(name) && !implied(name));
}

export const EBPF_CAPABILITIES = ['CAP_BPF', 'CAP_PERFMON'] as const;

export interface CapabilityNeed {
  readonly capabilities: readonly Capability[];
  readonly purpose: string;
  /** Otherwise the agent starts without them, and does less. */
  readonly required: boolean;
}

export interface CapabilityUses {
  /** Whether a link finds its neighbour by router advertisements. */
  readonly discovers: boolean;
  readonly ebpf: 'required' | 'optional' | 'unused';
}

/** All that the agent needs. It checks this list when it starts or reloads, and `sr6 doctor` reports on it. */
export function agentCapabilities({ discovers, ebpf }: CapabilityUses): CapabilityNeed[] {
  const needs: CapabilityNeed[] = [
    { capabilities: ['CAP_NET_ADMIN'], purpose: 'routes, next hops and sysctls', required: true },
    { capabilities: ['CAP_NET_BIND_SERVICE'], purpose: 'TCP port 179', required: true },
  ];
  if (discovers)
    needs.push({
      capabilities: ['CAP_NET_RAW'],
      purpose: 'finding neighbours by router advertisements',
      required: true,
    });
  if (ebpf !== 'unused')
    needs.push({
      capabilities: EBPF_CAPABILITIES,
      purpose: 'the eBPF dataplane',
      required: ebpf === 'required',
    });
  return needs;
}

/** Throws a UserError that names the required capabilities which this process lacks. */
export function requireAgentCapabilities(uses: CapabilityUses): void {
  const required = agentCapabilities(uses).flatMap((need) => (need.required ? need.capabilities : []));
  const missing = missingCapabilities(required);
  if (missing.length > 0)
    throw new UserError(`the agent lacks privileges: run it as root, or grant it ${missing.join(', ')}`);
}
