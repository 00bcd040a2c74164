import { Alarm, type Clock, type Timer } from '../base/clock.js';
import { hasCode, messageOf, UserError } from '../base/errors.js';
import { isLinkLocal } from '../base/ip.js';
import type { Log } from '../base/log.js';
import type { Connection, ConnectTarget, Transport } from '../bgp/transport.js';
import type { ExternalPeerConfig, LinkConfig } from '../config/config.js';
import { TcpSocket } from '../linux/tcp-socket.js';
import { TcpConnection } from './tcp-connection.js';

const BGP_PORT = 179;
/** A failed accept, as for want of descriptors, leaves the listener ready: trying again at once would spin. */
const ACCEPT_PAUSE = 1000;

interface Options {
  readonly links: readonly LinkConfig[];
  readonly externalPeers?: readonly ExternalPeerConfig[];
  readonly clock: Clock;
  readonly log: Log;
}

/** BGP's TCP port, on IPv6 and IPv4. */
export class TcpTransport implements Transport {
  private readonly listener = TcpSocket.open('::');
  private acceptAgain: Alarm | undefined;
  private listening = true;

  /** Takes the port. Connections wait in the kernel until `accept` is called. */
  constructor(private readonly options: Options) {
    try {
      this.listener.listen(BGP_PORT);
    } catch (error) {
      this.listener.close();
      throw new UserError(
        hasCode(error, 'EADDRINUSE')
          ? `TCP port ${BGP_PORT} is in use: stop the other BGP speaker, or run sr6 in its own network namespace`
          : `cannot listen on TCP port ${BGP_PORT}: ${messageOf(error)}`,
      );
    }
  }

  accept(accepted: (connection: Connection) => void): void {
    const watch = (): void => {
      this.listener.watchConnections(() => {
        const connection = this.acceptOne();
        if (connection) accepted(connection);
      });
    };
    this.acceptAgain = new Alarm(this.options.clock, watch);
    watch();
  }

  connect(target: ConnectTarget, done: (result: Connection | Error) => void): () => void {
    let socket: TcpSocket | undefined;
    let report: Timer | undefined;
    const abandon = (): void => {
      report?.cancel();
      socket?.close();
      socket = undefined;
    };
    const fail = (error: unknown): void => {
      abandon();
      report = this.options.clock.after(0, () => {
        done(new Error(messageOf(error)));
      });
    };
    const settle = (connecting: TcpSocket): void => {
      try {
        connecting.checkConnected();
      } catch (error) {
        fail(error);
        return;
      }
      socket = undefined;
      done(TcpConnection.wrap(connecting.toStream()) ?? new Error('connection reset by peer'));
    };

    try {
      const opened = (socket = TcpSocket.open(target.address));
      if (target.interface !== undefined) opened.bindInterface(target.interface);
      if (target.localAddress !== undefined) opened.bindAddress(target.localAddress);
      opened.connect(target.address, BGP_PORT, () => {
        settle(opened);
      });
    } catch (error) {
      fail(error);
    }
    return abandon;
  }

  /** Gives up the port. Open connections go on. */
  close(): void {
    if (!this.listening) return;
    this.listening = false;
    this.acceptAgain?.stop();
    this.listener.close();
  }

  private acceptOne(): Connection | undefined {
    let socket: TcpSocket | undefined;
    try {
      socket = this.listener.accept();
    } catch (error) {
      this.options.log.error({ reason: messageOf(error) }, 'cannot accept a connection');
      this.listener.stopWatching();
      this.acceptAgain?.start(ACCEPT_PAUSE);
    }
    const connection = socket && TcpConnection.wrap(socket.toStream());
    return socket && connection && this.confineToLink(socket, connection);
  }

  /**
   * A link's session must not outlive the link by finding another way through the fabric. The kernel itself
   * confines a link-local connection.
   */
  private confineToLink(socket: TcpSocket, connection: Connection): Connection | undefined {
    const { remoteAddress } = connection;
    const { links, externalPeers = [] } = this.options;
    const link = [...links.filter(({ session }) => session.kind === 'link'), ...externalPeers].find(
      ({ neighbor }) => neighbor === remoteAddress,
    );
    if (link?.interface === undefined || isLinkLocal(remoteAddress)) return connection;
    try {
      socket.bindInterface(link.interface);
      return connection;
    } catch (error) {
      const fields = { address: remoteAddress, interface: link.interface, reason: messageOf(error) };
      this.options.log.warn(fields, 'connection refused: cannot bind it to its link');
      connection.close();
      return undefined;
    }
  }
}
