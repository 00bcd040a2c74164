import type { Clock, Timer } from '../../base/clock.js';
import { messageOf } from '../../base/errors.js';
import { BGP_PORT, isLinkLocal, type Address } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import type { Settings } from '../../base/settings.js';
import type { Config, Protection } from '../../config/config.js';
import type { Connection, ConnectTarget, Transport } from '../../control/bgp/session/transport.js';
import { TcpSocket } from '../../linux/tcp-socket.js';
import type { Interfaces } from '../../model/interface.js';
import { TcpConnection } from './tcp-connection.js';
import { TcpListeners, type Keys } from './tcp-listeners.js';

/** A neighbour sends with a TTL of 255, and each router on the way subtracts one (RFC 5082 §3). */
const minTtl = (hops: number): number => 256 - hops;

const PROTECTION_CHANGED = 'its password or TTL security has changed';

function isSameProtection(a: Protection | undefined, b: Protection | undefined): boolean {
  return a?.password?.reveal() === b?.password?.reveal() && a?.hops === b?.hops;
}

interface Options {
  readonly settings: Settings<Pick<Config, 'links' | 'externalPeers' | 'protections'>>;
  readonly clock: Clock;
  readonly log: Log;
}

/** BGP's TCP port, on IPv6 and IPv4. */
export class TcpTransport implements Transport {
  private readonly listeners: TcpListeners;
  /** Each open connection, with the password and TTL security that it was established with. */
  private readonly open = new Map<TcpConnection, Protection | undefined>();
  private listening = true;

  /** Binds the port. Connections wait in the kernel until `accept` is called. */
  constructor(private readonly options: Options) {
    this.listeners = new TcpListeners(options, options.settings.current.protections);
  }

  accept(accepted: (connection: Connection) => void): void {
    this.listeners.accept((socket, keys) => {
      const connection = TcpConnection.wrap(socket.toStream());
      if (connection && this.admit(socket, connection, keys) && this.confineToLink(socket, connection))
        accepted(connection);
    });
  }

  setInterfaces(interfaces: Interfaces): void {
    this.listeners.setInterfaces(interfaces);
  }

  /**
   * After a reload, rekeys the listeners and ends the connections whose password or TTL security has changed.
   * Outgoing connections need no call: each reads the current settings.
   */
  applyProtections(): void {
    this.listeners.setProtections(this.options.settings.current.protections);
    for (const [connection, before] of this.open) {
      if (!isSameProtection(before, this.protectionOf(connection.remoteAddress, connection.interface)))
        connection.abort(PROTECTION_CHANGED);
    }
  }

  connect(target: ConnectTarget, done: (result: Connection | Error) => void): () => void {
    let socket: TcpSocket | undefined;
    const protection = this.protectionOf(target.address, target.interface);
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
        if (!isSameProtection(protection, this.protectionOf(target.address, target.interface)))
          throw new Error(PROTECTION_CHANGED);
      } catch (error) {
        fail(error);
        return;
      }
      socket = undefined;
      const connection = TcpConnection.wrap(connecting.toStream());
      if (connection) this.track(connection, protection);
      done(connection ?? new Error('connection reset by peer'));
    };

    try {
      const opened = (socket = TcpSocket.open(target.address));
      if (target.interface !== undefined) opened.bindInterface(target.interface);
      if (target.localAddress !== undefined) opened.bindAddress(target.localAddress);
      if (protection?.password) opened.setKey(target.address, protection.password);
      if (protection?.hops) opened.setLeastTtl(target.address, minTtl(protection.hops));
      opened.connect(target.address, BGP_PORT, () => {
        settle(opened);
      });
    } catch (error) {
      fail(error);
    }
    return abandon;
  }

  /** Stops listening. Open connections stay open. */
  close(): void {
    if (!this.listening) return;
    this.listening = false;
    this.listeners.close();
  }

  private protectionOf(address: Address, name: string | undefined): Protection | undefined {
    const zone = isLinkLocal(address) ? name : undefined;
    return this.options.settings.current.protections.find(
      (entry) => entry.interface === zone && (entry.neighbor ?? address) === address,
    );
  }

  private track(connection: TcpConnection, protection: Protection | undefined): void {
    this.open.set(connection, protection);
    connection.onceGone(() => this.open.delete(connection));
  }

  /** The handshake is complete by now, so this checks that it met the current password and TTL security. */
  private admit(socket: TcpSocket, connection: TcpConnection, keys: Keys): boolean {
    const { remoteAddress: address, interface: name } = connection;
    const protection = this.protectionOf(address, name);
    try {
      if (protection?.password && keys.get(protection.neighbor)?.reveal() !== protection.password.reveal())
        throw new Error('it was not signed with the password');
      if (protection?.hops) {
        const minimum = minTtl(protection.hops);
        socket.setLeastTtl(address, minimum);
        const ttl = socket.synTtl();
        if (ttl < minimum)
          throw new Error(`its TTL is ${ttl || 'unknown'}, and ttl-security asks for ${minimum}`);
      }
    } catch (error) {
      this.options.log.warn({ address, interface: name, reason: messageOf(error) }, 'refused a connection');
      connection.abort(messageOf(error));
      return false;
    }
    this.track(connection, protection);
    return true;
  }

  /**
   * Binds a link's session to its interface, so that it cannot survive the link by another route. The kernel
   * already does so for a link-local connection.
   */
  private confineToLink(socket: TcpSocket, connection: Connection): Connection | undefined {
    const { remoteAddress } = connection;
    const { links, externalPeers } = this.options.settings.current;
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
