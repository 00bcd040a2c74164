/** What may filter a packet on its way through the kernel: nftables, and rp_filter (linux/netconf.h). */
import type { NetInterface } from '../model/interface.js';
import { readAttributes } from './netlink/message.js';
import { NetlinkSocket } from './netlink/socket.js';
import { readSysctl } from './sysctl.js';

const RTNLGRP_IPV4_NETCONF = 24;
const NETCONFMSG_SIZE = 4;
const NETCONFA_IFINDEX = 1;
const NFNLGRP_NFTABLES = 7;

export type ReversePathFilter = 'off' | 'strict' | 'loose';

/** The kernel uses the higher of the host's setting and the interface's, and loose (2) is above strict (1). */
export function readReversePathFilter(name: string): ReversePathFilter {
  const values = ['all', name].map((device) => Number(readSysctl(`net/ipv4/conf/${device}/rp_filter`) ?? 0));
  const level = Math.max(...values);
  if (level <= 0) return 'off';
  return level === 1 ? 'strict' : 'loose';
}

/** Reports when nftables or rp_filter may have changed. Legacy iptables sends no notification. */
export class FilterMonitor {
  /** By interface index. A host may have thousands, and each takes two files to read. */
  private readonly filters = new Map<number, ReversePathFilter>();
  private readonly sockets: NetlinkSocket[] = [];

  constructor(listener: { readonly onRules: () => void; readonly onReversePath: () => void }) {
    const forget = (index: number): void => {
      // The settings of `all` and `default` have negative indexes.
      if (index < 0) this.filters.clear();
      else if (!this.filters.delete(index)) return;
      listener.onReversePath();
    };
    this.sockets.push(
      new NetlinkSocket(
        [RTNLGRP_IPV4_NETCONF],
        ({ body }) => {
          forget(readAttributes(body, NETCONFMSG_SIZE).get(NETCONFA_IFINDEX)?.readInt32LE() ?? -1);
        },
        () => {
          forget(-1);
        },
      ),
    );
    try {
      this.sockets.push(
        new NetlinkSocket([NFNLGRP_NFTABLES], listener.onRules, listener.onRules, 'netfilter'),
      );
    } catch {
      // This kernel has no nftables.
    }
  }

  reversePathFilterOf({ name, index }: Pick<NetInterface, 'name' | 'index'>): ReversePathFilter {
    const filter = this.filters.get(index) ?? readReversePathFilter(name);
    this.filters.set(index, filter);
    return filter;
  }

  /** Stops listening to nftables, which on a container host sends a steady stream of notifications. */
  ignoreRules(): void {
    for (const socket of this.sockets.splice(1)) socket.close();
  }

  close(): void {
    for (const socket of this.sockets.splice(0)) socket.close();
  }
}
