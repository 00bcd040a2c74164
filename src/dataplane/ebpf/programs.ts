/** Loads the forwarding programs, with what they need to find netfilter's hooks: ebpf/lib/firewall.h. */
import { builtFile } from '../../base/installation.js';
import { BpfObject, withKernelLayout, type OffsetOf } from '../../linux/bpf/object.js';
import { u32 } from './layout.js';

export const FORWARDING_OBJECT = builtFile('ebpf/forwarding.bpf.o');

export interface Programs {
  readonly object: BpfObject;
  /** Why the programs cannot read netfilter's hooks. They then assume that there are some. */
  readonly hooksUnknown?: string;
}

/** Encodes `struct kernel_offsets`. Returns undefined if the kernel's BTF lacks a member that the programs need. */
export function encodeOffsets(offsetOf: OffsetOf): Buffer | undefined {
  const netfilter = offsetOf('net', 'nf');
  const inNet = (member: string): number | undefined => {
    const offset = offsetOf('netns_nf', member);
    return netfilter === undefined || offset === undefined ? undefined : netfilter + offset;
  };
  const hooks = [
    inNet('hooks_ipv4'),
    inNet('hooks_ipv6'),
    offsetOf('nf_hook_entries', 'hooks'),
    offsetOf('nf_hook_ops', 'priv'),
    offsetOf('nf_hook_ops', 'priority'),
  ];
  const offsets = [
    offsetOf('sk_buff', 'dev'),
    offsetOf('xdp_buff', 'rxq'),
    offsetOf('xdp_rxq_info', 'dev'),
    offsetOf('net_device', 'nd_net'),
    offsetOf('net_device', 'nf_hooks_ingress') ?? 0,
    ...(netfilter === undefined ? hooks.map(() => 0) : hooks),
  ];
  return offsets.every((offset) => offset !== undefined)
    ? Buffer.concat([1, ...offsets].map(u32))
    : undefined;
}

/** Throws a UserError if the kernel refuses them. */
export function loadPrograms(): Programs {
  const bytes = withKernelLayout(encodeOffsets);
  if (!bytes)
    return { object: new BpfObject(FORWARDING_OBJECT), hooksUnknown: 'the kernel has no usable BTF' };
  try {
    return { object: new BpfObject(FORWARDING_OBJECT, { section: '.rodata.offsets', bytes }) };
  } catch {
    return {
      object: new BpfObject(FORWARDING_OBJECT),
      hooksUnknown: 'the kernel forbids reading its memory',
    };
  }
}
