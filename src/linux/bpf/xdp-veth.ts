/** What native XDP needs of a veth: that both ends behave like a cable (linux/ethtool.h). */
import type { NetInterface } from '../../model/interface.js';
import { nativeLibrary } from '../native.js';
import { xdpFeaturesOf } from './xdp-features.js';

const ETHTOOL = { GTXCSUM: 0x16, GGRO: 0x2b };

/** The arguments of `ethtool -K DEVICE`, for each end. */
export const VETH_OFFLOADS = ['gro', 'on', 'tx', 'off'] as const;

let readOffload: ((name: string, command: number) => unknown) | undefined;

/**
 * Undefined if the device is no veth, or lacks nothing. Of the far end, which may be in another namespace, the
 * kernel tells only whether it takes redirected frames.
 */
export function vethFault(link: Pick<NetInterface, 'name' | 'index' | 'kind' | 'up'>): string | undefined {
  const { name, index, kind, up } = link;
  if (kind !== 'veth') return undefined;
  readOffload ??= nativeLibrary().func('int sr6_link_offload(const char *name, uint32_t command)');
  const faults = [
    ...(readOffload(name, ETHTOOL.GGRO) === 0 ? ['GRO off'] : []),
    ...(readOffload(name, ETHTOOL.GTXCSUM) === 1 ? ['checksum offload on'] : []),
    ...(up && xdpFeaturesOf(index)?.transmits === false ? ['GRO off at its far end'] : []),
  ];
  if (faults.length === 0) return undefined;
  const list = new Intl.ListFormat('en-GB').format(faults);
  return `${name} is a veth on native XDP with ${list}, which loses redirected frames or breaks TCP`;
}
