import type { Clock } from '../../../base/clock.js';
import type { Log } from '../../../base/log.js';
import type { Family } from '../../../wire/family.js';
import { MAX_EXTENDED_MESSAGE_SIZE, MessageType } from '../../../wire/header.js';
import { MessageDecoder } from '../../../wire/message-decoder.js';
import { MessageStream } from '../../../wire/message-stream.js';
import {
  encodeMessage,
  type Message,
  type Open,
  type RouteRefresh,
  type Update,
} from '../../../wire/message.js';
import {
  BgpError,
  CeaseSubcode,
  describeNotification,
  ErrorCode,
  FsmSubcode,
} from '../../../wire/notification.js';
import type { LocalRestart } from './graceful-restart.js';
import { Liveness } from './liveness.js';
import type { PeerSettings } from './peer-settings.js';
import type { PeerCounters } from './peer-status.js';
import {
  LimitError,
  type Negotiated,
  type PeerPolicy,
  type Session,
  type SessionHandler,
} from './session.js';
import type { Connection } from './transport.js';

/** RFC 4271 §8.2.2. Connect and Active belong to the peer, which has no connection in them. */
type State = 'opensent' | 'openconfirm' | 'established' | 'idle';

const NEXT_STATES: Record<State, readonly State[]> = {
  opensent: ['openconfirm', 'idle'],
  openconfirm: ['established', 'idle'],
  established: ['idle'],
  idle: [],
};

const UNEXPECTED_IN = {
  opensent: FsmSubcode.unexpectedMessageInOpenSent,
  openconfirm: FsmSubcode.unexpectedMessageInOpenConfirm,
  established: FsmSubcode.unexpectedMessageInEstablished,
};

/** RFC 4271 §8.2.2 suggests this for the wait for an OPEN. */
const LARGE_HOLD_TIME = 4 * 60_000;
const LENGTH_OFFSET = 16;
const TYPE_OFFSET = 18;
const CEASE_BUG = new BgpError(ErrorCode.cease, 0, 'an internal error, which the log describes');
const KEEPALIVE = encodeMessage({ type: 'keepalive' });

/** A NOTIFICATION to send, or the reason for closing without one. */
export type Ending = BgpError | string;

/** `collision`: either end closed in favour of another connection. `transport`: TCP ended, with no NOTIFICATION. */
export type CloseCause = 'collision' | 'transport' | 'other';

export interface StateMachineOptions {
  readonly clock: Clock;
  readonly limitedLog: Log;
  readonly handler: SessionHandler;
  readonly settings: PeerSettings;
  readonly counters: PeerCounters;
  readonly restart?: LocalRestart;
  policy(): PeerPolicy;
  /** Throws BgpError to refuse the OPEN. */
  opened(open: Open): Negotiated;
  established(session: Session): void;
  endOfRib(family: Family): void;
  /** The peer has exceeded a limit. `closed` follows. */
  pause(duration: number): void;
  /** Runs once. */
  closed(reason: string, cause: CloseCause): void;
}

export function encodeNotification({ code, subcode, data }: BgpError): Buffer {
  return encodeMessage({ type: 'notification', code, subcode, data });
}

function causeOf({ code, subcode }: { code: number; subcode: number }): CloseCause {
  const isCollision = code === ErrorCode.cease && subcode === CeaseSubcode.connectionCollisionResolution;
  return isCollision ? 'collision' : 'other';
}

/** The BGP finite state machine of one connection (RFC 4271 §8). */
export class StateMachine {
  private current: State = 'opensent';
  private negotiated: Negotiated | undefined;
  private session: Session | undefined;
  private writable = true;
  private readonly endOfRib = new Set<Family>();
  private readonly stream = new MessageStream();
  private readonly decoder = new MessageDecoder();
  private readonly liveness: Liveness;

  constructor(
    private readonly connection: Connection,
    private readonly options: StateMachineOptions,
  ) {
    this.liveness = new Liveness(options.clock, {
      sendKeepalive: () => {
        this.send(KEEPALIVE);
      },
      expired: (error) => {
        this.close(error);
      },
    });
  }

  get state(): State {
    return this.current;
  }

  start(open: Open): void {
    // A silent connection keeps the peer from connecting, so it is given no longer than the hold time.
    this.liveness.setHoldTime(Math.min(open.holdTime * 1000 || Infinity, LARGE_HOLD_TIME));
    this.send(encodeMessage(open));
    this.connection.listen({
      data: (bytes) => {
        this.read(bytes);
      },
      drained: () => {
        this.setWritable(true);
        if (this.session) this.options.handler.writable(this.session);
      },
      closed: (reason) => {
        this.end(reason, 'transport');
      },
    });
  }

  probe(): void {
    if (this.session) this.liveness.probe();
  }

  close(ending: Ending): void {
    if (typeof ending === 'string') {
      this.end(ending, 'other');
    } else {
      if (ending instanceof LimitError) this.options.pause(ending.pause);
      this.send(encodeNotification(ending));
      this.end(`sent ${describeNotification(ending)} (${ending.message})`, causeOf(ending));
    }
  }

  /** Every change of state passes here. Returns false if it is not allowed, as after the connection has closed. */
  private transition(to: State): boolean {
    if (!NEXT_STATES[this.current].includes(to)) return false;
    this.current = to;
    return true;
  }

  private end(reason: string, cause: CloseCause): void {
    if (!this.transition('idle')) return;
    this.session = undefined;
    this.liveness.stop();
    this.connection.close();
    this.options.closed(reason, cause);
  }

  private read(bytes: Buffer): void {
    this.stream.push(bytes);
    try {
      for (let count = 0; this.current !== 'idle'; count++) {
        const next = this.stream.next();
        if (!next) return;
        this.options.counters.messagesReceived++;
        if (count === 0) this.liveness.heard();
        const message = this.decoder.decode(next, this.negotiated ?? { fourOctetAs: true });
        if (this.receive(message)) continue;
        const fault = `${message.type} message in state ${this.current}`;
        const type = Buffer.of(next.readUInt8(TYPE_OFFSET));
        throw new BgpError(ErrorCode.finiteStateMachineError, UNEXPECTED_IN[this.current], fault, type);
      }
    } catch (error) {
      if (!(error instanceof BgpError))
        this.options.limitedLog.error({ ...this.logFields(), err: error }, 'cannot handle a message');
      this.close(error instanceof BgpError ? error : CEASE_BUG);
    }
  }

  private logFields(): object {
    return { address: this.connection.remoteAddress, interface: this.options.settings.interface };
  }

  /** Returns false for a message that is unexpected in this state. */
  private receive(message: Message): boolean {
    if (message.type === 'notification') {
      this.end(`received ${describeNotification(message)}`, causeOf(message));
    } else if (message.type === 'open') {
      if (this.negotiated) return false;
      const faults = message.capabilities.flatMap((one) => (one.type === 'unknown' ? (one.fault ?? []) : []));
      if (faults.length > 0)
        this.options.limitedLog.warn({ ...this.logFields(), faults }, 'malformed capabilities ignored');
      this.confirm(this.options.opened(message));
    } else if (message.type === 'keepalive') {
      if (!this.negotiated) return false;
      if (this.transition('established')) this.establish(this.negotiated);
    } else {
      if (!this.session) return false;
      if (message.type === 'update') this.receiveUpdate(this.session, message);
      else this.receiveRouteRefresh(this.session, message);
    }
    return true;
  }

  private confirm(negotiated: Negotiated): void {
    if (!this.transition('openconfirm')) return;
    this.negotiated = negotiated;
    // RFC 8654 §4: we offered to take extended messages, whether or not the neighbour did.
    this.stream.maxMessageSize = MAX_EXTENDED_MESSAGE_SIZE;
    this.liveness.setHoldTime(negotiated.holdTime);
    this.liveness.sendKeepalive();
  }

  private establish(negotiated: Negotiated): void {
    const { connection, options } = this;
    const isWritable = (): boolean =>
      this.writable && this.session !== undefined && !options.restart?.defers(this.session);
    this.session = {
      ...negotiated,
      remoteAddress: connection.remoteAddress,
      localAddress: connection.localAddress,
      interface: options.settings.interface,
      routeReflectorClient: negotiated.internal && options.settings.routeReflectorClient,
      endOfRib: this.endOfRib,
      get policy() {
        return options.policy();
      },
      get writable() {
        return isWritable();
      },
      send: (messages) => {
        this.send(messages);
      },
      close: (error) => {
        this.close(error);
      },
    };
    options.established(this.session);
  }

  private receiveUpdate(session: Session, update: Update): void {
    this.options.counters.updatesReceived++;
    this.options.handler.update(session, update);
    const family = update.endOfRib;
    if (family === undefined || !session.families.includes(family) || session.endOfRib.has(family)) return;
    this.endOfRib.add(family);
    this.options.endOfRib(family);
  }

  /** RFC 2918 §4: the reserved octet, in which RFC 7313 puts a subtype, is ignored. */
  private receiveRouteRefresh(session: Session, { family }: RouteRefresh): void {
    if (session.families.includes(family)) {
      this.options.handler.routeRefresh(session, family);
    } else {
      const fields = { address: session.remoteAddress, interface: session.interface, family };
      this.options.limitedLog.warn(fields, 'ignored a route refresh for a family that was not negotiated');
    }
  }

  private send(messages: Buffer): void {
    if (this.current === 'idle') return;
    const { counters } = this.options;
    for (let at = 0; at < messages.length; at += messages.readUInt16BE(at + LENGTH_OFFSET)) {
      counters.messagesSent++;
      if (messages[at + TYPE_OFFSET] === MessageType.update) counters.updatesSent++;
    }
    if (!this.connection.write(messages)) this.setWritable(false);
  }

  private setWritable(writable: boolean): void {
    this.writable = writable;
    this.liveness.setWritable(writable);
  }
}
