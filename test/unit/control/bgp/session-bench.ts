import { Reloadable } from '../../../../src/base/settings.js';
import type { Config } from '../../../../src/config/config.js';
import { Neighbors } from '../../../../src/control/bgp/neighbors/neighbors.js';
import type { Session } from '../../../../src/control/bgp/session/session.js';
import type { Connection } from '../../../../src/control/bgp/session/transport.js';
import type { Adjacency } from '../../../../src/model/adjacency.js';
import { MessageStream } from '../../../../src/wire/message-stream.js';
import { decodeMessage, encodeMessage, type Message } from '../../../../src/wire/message.js';
import { RecordingLog } from '../../../support/recording-log.js';
import { VirtualClock } from '../../../support/virtual-clock.js';
import { VirtualNetwork, type VirtualHost } from '../../../support/virtual-network.js';

/** Two hosts, fe80::1 and fe80::2, joined by their eth1. */
export function twoHosts(addressesOfA: string[] = [], addressesOfB: string[] = []) {
  const clock = new VirtualClock();
  const network = new VirtualNetwork(clock);
  const a = network.addHost('2001:db8:ff::1');
  const b = network.addHost('2001:db8:ff::2');
  const cable = network.addCable(
    { host: a, name: 'eth1', addresses: addressesOfA },
    { host: b, name: 'eth1', addresses: addressesOfB },
  );
  return { clock, network, a, b, cable };
}

/** Runs the sessions of router `n`, and records what they report. */
export function startSpeaker(
  host: VirtualHost,
  n: number,
  { router = {}, links = [{}] as object[], sessions = [] as object[], timers = {} } = {},
) {
  const config = {
    router: { asn: 65000 + n, id: `192.0.2.${n}`, waitForEndOfRib: false, ...router },
    links: links.map((link) => ({ interface: 'eth1', metric: 1, session: { kind: 'link' }, ...link })),
    sessions: sessions.map((session) => ({ routeReflectorClient: false, ...session })),
    externalPeers: [],
    controllers: [],
    protections: [],
    timers: { hold: 9000, connectRetry: 5000, ...timers },
  } as unknown as Config;
  const events: string[] = [];
  const live: Session[] = [];
  const adjacencies: Adjacency[] = [];
  const log = new RecordingLog();
  const handler = {
    established(session: Session) {
      events.push('established');
      live.push(session);
    },
    update: () => void events.push('update'),
    routeRefresh: (_: Session, family: string) => void events.push(`refresh ${family}`),
    writable: () => void events.push('writable'),
    setInterfaces: () => undefined,
    closed(session: Session) {
      events.push('closed');
      live.splice(live.indexOf(session), 1);
    },
  };
  const neighbors = new Neighbors({
    settings: new Reloadable(config),
    clock: host.network.clock,
    transport: host,
    log,
    handler,
    onAdjacencies(current) {
      events.push(`adjacencies ${current.length}`);
      adjacencies.splice(0, Infinity, ...current);
    },
  });
  neighbors.start();
  host.attach(neighbors);
  return { neighbors, handler, events, live, adjacencies, log, view: () => neighbors.view()[0] };
}

export const SPF = { type: 'multiprotocol', family: 'bgp-ls-spf' };
export const KEEPALIVE = { type: 'keepalive' };

export function openMessage(fields = {}) {
  return { type: 'open', asn: 65002, id: '192.0.2.2', holdTime: 30, capabilities: [SPF], ...fields };
}

/** A neighbour that the test plays by hand, over a connection without latency. */
export function scripted(fields: Partial<Connection> = {}) {
  const stream = new MessageStream(65535);
  let events;
  const neighbor = {
    received: [] as Message[],
    closed: false,
    connection: {
      localAddress: 'fe80::1',
      remoteAddress: 'fe80::2',
      interface: 'eth1',
      listen: (listener) => void (events = listener),
      close: () => void (neighbor.closed = true),
      write(bytes: Buffer) {
        stream.push(bytes);
        for (let next; (next = stream.next());)
          neighbor.received.push(decodeMessage(next, { fourOctetAs: true }));
        return true;
      },
      ...fields,
    } as Connection,
    send(...messages) {
      events.data(Buffer.concat(messages.map((one) => (Buffer.isBuffer(one) ? one : encodeMessage(one)))));
    },
    /** The code and subcode with which the connection was closed. */
    farewell() {
      const last = neighbor.received.at(-1);
      return neighbor.closed && last?.type === 'notification' ? [last.code, last.subcode] : undefined;
    },
  };
  return neighbor;
}
