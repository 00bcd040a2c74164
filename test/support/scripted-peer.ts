import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import type { NodeIdentity } from '../../src/model/adjacency.js';
import { MessageStream } from '../../src/wire/message-stream.js';
import { decodeMessage, encodeMessage, type Message } from '../../src/wire/message.js';
import { encodeNlri, type Nlri } from '../../src/wire/nlri.js';
import { encodeTlvs, tlv, type Tlv } from '../../src/wire/tlv.js';
import { encodeReach, encodeUnreach } from '../../src/wire/update.js';
import { eventually, type Namespace } from './namespace.js';

const FAMILY = 'bgp-ls-spf';
const MAX_MESSAGE_SIZE = 4096;

/** A BGP speaker on a real socket that says only what a test tells it to. */
export class ScriptedPeer {
  readonly received: Message[] = [];
  closed = false;
  private sequence = 0n;
  private asn = 0;

  private constructor(private readonly socket: Socket) {
    const stream = new MessageStream(0xffff);
    socket.on('data', (chunk) => {
      stream.push(chunk);
      for (let bytes; (bytes = stream.next());)
        this.received.push(decodeMessage(bytes, { fourOctetAs: true }));
    });
    // A reset is one way for the agent to close.
    socket.on('error', () => undefined).on('close', () => (this.closed = true));
    onTestFinished(() => void socket.destroy());
  }

  /** Connects from that namespace, which the test process then stays in. */
  static async connect(namespace: Namespace, host: string, localAddress?: string): Promise<ScriptedPeer> {
    namespace.enter();
    const socket = connect({ host, port: 179, localAddress });
    const peer = new ScriptedPeer(socket);
    await once(socket, 'connect');
    return peer;
  }

  /** Opens a session. Its hold time is 0, so it needs no keepalives. */
  async open({ asn, id }: NodeIdentity, families = [FAMILY]): Promise<this> {
    this.asn = asn;
    const offered = families.map((family) => ({ type: 'multiprotocol', family }));
    const capabilities = [...offered, { type: 'four-octet-as', asn }];
    this.send(
      encodeMessage({ type: 'open', asn, id, holdTime: 0, capabilities }),
      encodeMessage({ type: 'keepalive' }),
    );
    await eventually(() => expect(this.closed || this.received.length >= 2).toBe(true));
    expect(this.received[1]).toEqual({ type: 'keepalive' });
    return this;
  }

  /** For a benchmark, whose time must not go into decoding what comes back. */
  ignoreInput() {
    this.socket.removeAllListeners('data').resume();
  }

  send(...messages: Buffer[]) {
    this.socket.write(Buffer.concat(messages));
  }

  /** Adds the next sequence number to the attributes. */
  announce(nlri: Nlri, ...attributes: Tlv[]) {
    this.announceIn(FAMILY, nlri, ...attributes);
  }

  announceIn(family: string, nlri: Nlri, ...attributes: Tlv[]) {
    const reach = {
      family,
      nextHop: [this.socket.localAddress],
      path: { origin: 'igp', asPath: [{ type: 'sequence', asns: [this.asn] }], others: [] },
      linkState: encodeTlvs([...attributes, tlv('sequenceNumber', ++this.sequence)]),
      nlri: [encodeNlri(nlri)],
    };
    this.send(...encodeReach(reach, { fourOctetAs: true, maxMessageSize: MAX_MESSAGE_SIZE }).messages);
  }

  withdraw(nlri: Nlri) {
    this.send(...encodeUnreach(FAMILY, [encodeNlri(nlri)], MAX_MESSAGE_SIZE));
  }

  close() {
    this.socket.destroy();
  }
}
