import { readFileSync } from 'node:fs';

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
  // The kernel split these two out of CAP_SYS_ADMIN, and still takes it in their place.
  const implied = (name: Capability): boolean =>
    (name === 'CAP_BPF' || name === 'CAP_PERFMON') && has('CAP_SYS_ADMIN');
  return wanted.filter((name) => !has(name) && !implied(name));
}
