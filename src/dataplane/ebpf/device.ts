/**
 * The veth pair between the kernel and the programs. Routes lead packets out of the entry device, where a
 * program takes them; those that need the kernel again come back as received on the return device.
 */
import { readReversePathFilter } from '../../linux/filter-monitor.js';
import type { Netlink } from '../../linux/netlink/client.js';
import { addHostAddress, ensurePair, isSetUp, removePair, setUpDevice } from '../../linux/netlink/veth.js';
import { ensureSysctls } from '../../linux/sysctl.js';
import type { Interfaces } from '../../model/interface.js';
import { ENTRY_DEVICE, RETURN_DEVICE } from '../host/device-names.js';
import type { EntryDevices } from './layout.js';

/** We set the addresses, since udev would replace random ones. Neither ever appears on a wire. */
const ENTRY_MAC = '02:73:72:36:00:01';
const RETURN_MAC = '02:73:72:36:00:02';
/** Even a loose rp_filter refuses all that arrives on a device without an IPv4 address. */
const RETURN_ADDRESS = '127.0.0.80';

const PAIR = [ENTRY_DEVICE, RETURN_DEVICE] as const;

export async function ensureDevices(netlink: Netlink): Promise<EntryDevices> {
  const [entry, back] = await ensurePair(netlink, PAIR, ENTRY_MAC);
  ensureSysctls(`net/ipv4/conf/${RETURN_DEVICE}`, { accept_local: '1', forwarding: '1' });
  await setUpDevice(netlink, entry, { mac: ENTRY_MAC });
  // The return device must not take GSO packets: see segment_gso in ebpf/lib/metadata.h.
  await setUpDevice(netlink, back, { mac: RETURN_MAC, gsoMaxSegments: 1 });
  await addHostAddress(netlink, back, RETURN_ADDRESS);
  return { entryIndex: entry.index, returnIndex: back.index, returnMac: RETURN_MAC };
}

export function devicesAreReady(
  { entryIndex, returnIndex, returnMac }: EntryDevices,
  interfaces: Interfaces,
): boolean {
  const entry = interfaces.get(ENTRY_DEVICE);
  const back = interfaces.get(RETURN_DEVICE);
  return (
    entry?.index === entryIndex &&
    isSetUp(entry, ENTRY_MAC) &&
    back?.index === returnIndex &&
    isSetUp(back, returnMac, RETURN_ADDRESS)
  );
}

export function removeDevices(netlink: Netlink): Promise<void> {
  return removePair(netlink, PAIR);
}

/**
 * No packet arrives on the return device by its reverse path, so its rp_filter is loose if the host or a link filters
 * at all. The kernel uses the higher of the host's setting and the device's, and loose (2) is above strict (1).
 */
export function relaxReversePathFilter(links: readonly string[]): void {
  const filtered = ['all', ...links].some((name) => readReversePathFilter(name) !== 'off');
  ensureSysctls(`net/ipv4/conf/${RETURN_DEVICE}`, { rp_filter: filtered ? '2' : '0' });
}
