import type { RawNetlinkSocket } from 'netlink';
import { splitMessages, type Message } from './message.js';
import { closeSocket, openRouteSocket } from './socket.js';

export const RTNLGRP = { LINK: 1, IPV4_IFADDR: 5, IPV6_IFADDR: 9 } as const;

const RECEIVE_BUFFER_SIZE = 1 << 20;

/** The kernel's notifications to some multicast groups, until the first one is lost. */
export class Subscription {
  private readonly socket: RawNetlinkSocket = openRouteSocket(RECEIVE_BUFFER_SIZE);
  private closed = false;

  /** `onOverrun` is the last call: the package closes a socket that has overrun. */
  constructor(groups: readonly number[], onMessage: (message: Message) => void, onOverrun: () => void) {
    this.socket.on('message', (datagram, sender) => {
      if (sender.port !== 0) return;
      for (const message of splitMessages(datagram)) onMessage(message);
    });
    this.socket.on('error', () => {
      if (this.closed) return;
      this.close();
      onOverrun();
    });
    for (const group of groups) this.socket.addMembership(group);
  }

  close(): void {
    if (!this.closed) closeSocket(this.socket);
    this.closed = true;
  }
}
