/**
 * The device that SRv6 routes are bound to: on `lo` a route loses its action, and on a link it goes with the
 * link. It is a veth whose peer receives all that it sends, because actions run only on received packets.
 */
import type { Netlink } from '../../linux/netlink/client.js';
import { addHostAddress, ensurePair, isSetUp, removePair, setUpDevice } from '../../linux/netlink/veth.js';
import { ensureSysctls, readSysctl } from '../../linux/sysctl.js';
import type { Interfaces } from '../../model/interface.js';
import { LOOP_DEVICE, ROUTE_DEVICE } from '../host/device-names.js';

/** A NOARP device sends frames to its own MAC address, so both ends have the same one. */
const MAC = '02:73:72:36:00:03';
/** Even a loose rp_filter refuses all that arrives on a device without an IPv4 address. */
const LOOP_ADDRESS = '127.0.0.81';

const PAIR = [ROUTE_DEVICE, LOOP_DEVICE] as const;

export class RouteDevice {
  private index: number | undefined;
  /** It starts as true, since an earlier process may have left the pair. */
  private mayExist = true;

  constructor(private readonly netlink: Netlink) {}

  /** Returns its index. A pair that is there already is adopted, so that the routes to it stay. */
  async ensure(interfaces: Interfaces): Promise<number> {
    const known = interfaces.get(ROUTE_DEVICE);
    const intact = isSetUp(known, MAC) && isSetUp(interfaces.get(LOOP_DEVICE), MAC, LOOP_ADDRESS);
    if (!intact || this.index === undefined || known?.index !== this.index) this.index = await this.setUp();
    // The kernel uses the higher of the host's setting and the device's, and loose (2) is above strict (1).
    const hostFilters = readSysctl('net/ipv4/conf/all/rp_filter') !== '0';
    ensureSysctls(`net/ipv4/conf/${LOOP_DEVICE}`, {
      accept_local: '1',
      forwarding: '1',
      rp_filter: hostFilters ? '2' : '0',
    });
    return this.index;
  }

  async remove(): Promise<void> {
    if (this.mayExist) await removePair(this.netlink, PAIR);
    this.mayExist = false;
    // The interfaces that the next `ensure` is given may still list it.
    this.index = undefined;
  }

  private async setUp(): Promise<number> {
    this.mayExist = true;
    const pair = await ensurePair(this.netlink, PAIR, MAC);
    for (const link of pair) await setUpDevice(this.netlink, link, { mac: MAC });
    await addHostAddress(this.netlink, pair[1], LOOP_ADDRESS);
    return pair[0].index;
  }
}
