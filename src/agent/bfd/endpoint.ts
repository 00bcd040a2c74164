import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { BfdSocket, type Datagram } from '../../linux/bfd-socket.js';
import type { BfdStatus, BfdTarget, BfdView } from '../../model/bfd.js';
import { decodeBfd, encodeBfd } from '../../wire/bfd.js';
import { systemClock as clock } from '../system-clock.js';
import { BfdSession, mismatch } from './session.js';

/** A BFD session with its UDP socket and counters. */
export class BfdEndpoint {
  private readonly session: BfdSession;
  private socket: BfdSocket | undefined;
  private socketError: string | undefined;
  private readonly counters = { sent: 0, received: 0, discarded: 0 };

  constructor(
    public target: BfdTarget,
    readonly discriminator: number,
    /** A failure that an earlier worker saw on this path. It clears when one of this session's own would. */
    private inheritedFailure: string | undefined,
    private readonly log: Log,
    private readonly changed: (status: BfdStatus) => void,
  ) {
    this.session = new BfdSession({
      clock,
      discriminator,
      timers: target,
      random: Math.random,
      send: (packet) => {
        this.send(encodeBfd(packet));
      },
      catchUp: () => this.socket?.deliverWaiting(),
      changed: (status) => {
        this.report(status);
      },
    });
    this.session.start();
  }

  /** Changes the timers and the source address. The path must be the same. */
  retarget(target: BfdTarget): void {
    this.target = target;
    this.session.setTimers(target);
  }

  shutDown(done: () => void): void {
    this.session.shutDown(() => {
      this.closeSocket();
      done();
    });
  }

  closeSocket(): void {
    const { socket } = this;
    this.socket = undefined;
    socket?.close();
  }

  view(): BfdView {
    const { interface: name, index, neighbor } = this.target;
    const { socketError } = this;
    const session = this.session.view();
    const failure = session.failure ?? this.inheritedFailure;
    return { interface: name, index, neighbor, ...session, failure, ...this.counters, socketError };
  }

  private report({ state, failure }: BfdStatus): void {
    if (state === 'up') this.inheritedFailure = undefined;
    this.changed({ state, failure: failure ?? this.inheritedFailure });
  }

  /** A socket that could not be opened is tried again for each packet. */
  private send(packet: Buffer): void {
    const { interface: name, index, neighbor, source } = this.target;
    try {
      this.socket ??= new BfdSocket(index, neighbor, (datagram) => {
        this.receive(datagram);
      });
      this.socket.send(packet, source);
      this.counters.sent++;
      this.socketError = undefined;
    } catch (error) {
      const reason = `${this.socket ? 'cannot send' : 'cannot open UDP port 3784'}: ${messageOf(error)}`;
      if (reason !== this.socketError) this.log.warn({ interface: name, reason }, 'cannot send BFD packets');
      this.socketError = reason;
    }
  }

  private receive({ source, hopLimit, payload }: Datagram): void {
    const packet = decodeBfd(payload, hopLimit);
    const reason =
      typeof packet === 'string'
        ? packet
        : mismatch(packet, this.discriminator, source === this.target.neighbor);
    if (typeof packet === 'string' || reason !== undefined) {
      this.counters.discarded++;
      this.log.warn({ interface: this.target.interface, source, reason }, 'discarded a BFD packet');
      return;
    }
    this.counters.received++;
    this.session.receive(packet);
    if (packet.state === 'admin-down' && this.inheritedFailure !== undefined) {
      this.inheritedFailure = undefined;
      this.report(this.session.view());
    }
  }
}
