import { Alarm, type Clock } from '../../base/clock.js';
import { hasCode, messageOf, UserError } from '../../base/errors.js';
import { BGP_PORT, isLinkLocal, type Address } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import type { Secret } from '../../base/secret.js';
import type { Protection } from '../../config/config.js';
import { TcpSocket } from '../../linux/tcp-socket.js';
import type { Interfaces } from '../../model/interface.js';

/** After a failed accept, as with EMFILE, the listener stays readable, so an immediate retry would spin. */
const ACCEPT_PAUSE = 1000;

/** TCP-MD5 keys by the neighbour's address. Undefined stands for every link-local address. */
export type Keys = ReadonlyMap<Address | undefined, Secret>;

/** `keys` are the TCP-MD5 keys that were in force during the connection's handshake. */
export type Accepted = (socket: TcpSocket, keys: Keys) => void;

interface Context {
  readonly clock: Clock;
  readonly log: Log;
}

class Listener {
  private readonly socket = TcpSocket.open('::');
  private keys: Keys = new Map();
  private accepted: Accepted | undefined;
  private readonly resume: Alarm;

  /** The keys are in place before the first SYN can arrive. */
  constructor(
    private readonly context: Context,
    keys: Keys,
    local?: { address: Address; interface: string },
  ) {
    this.resume = new Alarm(context.clock, () => {
      this.watch();
    });
    try {
      this.writeKeys(keys);
      this.keys = keys;
      if (local) this.socket.bindInterface(local.interface);
      this.socket.listen(local?.address ?? '::', BGP_PORT);
    } catch (error) {
      this.socket.close();
      throw error;
    }
  }

  accept(accepted: Accepted): void {
    this.accepted = accepted;
    this.watch();
  }

  /** A queued connection may predate the change, so only unchanged keys count as having authenticated it. */
  setKeys(keys: Keys): void {
    const kept = [...keys].filter(([address, key]) => this.keys.get(address)?.reveal() === key.reveal());
    if (kept.length === keys.size && kept.length === this.keys.size) return;
    this.writeKeys(keys);
    this.keys = new Map(kept);
    for (let socket; (socket = this.socket.accept());) {
      if (this.accepted) this.accepted(socket, this.keys);
      else socket.close();
    }
    this.keys = keys;
  }

  close(): void {
    this.resume.stop();
    this.socket.close();
  }

  private writeKeys(keys: Keys): void {
    for (const [address, key] of keys) this.socket.setKey(address, key);
    for (const address of this.keys.keys()) if (!keys.has(address)) this.socket.setKey(address, undefined);
  }

  private watch(): void {
    this.socket.watchConnections(() => {
      let socket;
      try {
        socket = this.socket.accept();
      } catch (error) {
        this.context.log.error({ reason: messageOf(error) }, 'cannot accept a connection');
        this.socket.stopWatching();
        this.resume.start(ACCEPT_PAUSE);
      }
      if (socket) this.accepted?.(socket, this.keys);
    });
  }
}

function keysOn(protections: readonly Protection[], zone: string | undefined): Keys {
  return new Map(
    protections.flatMap(({ neighbor, interface: name, password }) =>
      password && name === zone ? [[neighbor, password] as const] : [],
    ),
  );
}

/**
 * Listens on BGP's port. Linux can bind a TCP-MD5 key to a VRF but not to another interface, so a link with
 * keys for link-local neighbours gets its own listener on each of its link-local addresses.
 */
export class TcpListeners {
  private readonly main: Listener;
  private readonly scoped = new Map<string, Listener>();
  private interfaces: Interfaces = new Map();
  private accepted: Accepted | undefined;

  constructor(
    private readonly context: Context,
    private protections: readonly Protection[],
  ) {
    try {
      this.main = new Listener(context, keysOn(protections, undefined));
    } catch (error) {
      throw new UserError(
        hasCode(error, 'EADDRINUSE')
          ? `TCP port ${BGP_PORT} is in use: stop the other BGP speaker, or run sr6 in its own network namespace`
          : `cannot listen on TCP port ${BGP_PORT}: ${messageOf(error)}`,
      );
    }
  }

  accept(accepted: Accepted): void {
    this.accepted = accepted;
    for (const listener of [this.main, ...this.scoped.values()]) listener.accept(accepted);
  }

  setProtections(protections: readonly Protection[]): void {
    this.protections = protections;
    this.attempt({}, () => {
      this.main.setKeys(keysOn(protections, undefined));
    });
    this.setInterfaces(this.interfaces);
  }

  setInterfaces(interfaces: Interfaces): void {
    this.interfaces = interfaces;
    const wanted = new Set<string>();
    for (const name of new Set(
      this.protections.flatMap((entry) => (entry.password && entry.interface) ?? []),
    )) {
      const link = interfaces.get(name);
      const keys = keysOn(this.protections, name);
      for (const { address } of link?.addresses.filter((own) => isLinkLocal(own.address)) ?? []) {
        const id = `${address}%${String(link?.index)}`;
        this.attempt({ interface: name, address }, () => {
          this.keep(id, keys, { address, interface: name });
          wanted.add(id);
        });
      }
    }
    for (const [id, listener] of this.scoped) {
      if (wanted.has(id)) continue;
      listener.close();
      this.scoped.delete(id);
    }
  }

  close(): void {
    for (const listener of [this.main, ...this.scoped.values()]) listener.close();
    this.scoped.clear();
    this.protections = [];
  }

  private keep(id: string, keys: Keys, local: { address: Address; interface: string }): void {
    const existing = this.scoped.get(id);
    existing?.setKeys(keys);
    if (existing) return;
    const listener = new Listener(this.context, keys, local);
    this.scoped.set(id, listener);
    if (this.accepted) listener.accept(this.accepted);
  }

  /** A failure is safe, because the transport refuses a connection that was not signed with its password. */
  private attempt(fields: object, change: () => void): void {
    try {
      change();
    } catch (error) {
      this.context.log.error({ ...fields, reason: messageOf(error) }, 'cannot listen with the passwords');
    }
  }
}
