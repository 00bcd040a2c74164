import { familyOf, type Address, type Prefix } from '../../../../base/ip.js';
import { prefix as prefixCodec } from '../../../../wire/codec.js';
import type { PathAttributes } from '../../../../wire/path-attributes.js';
import { encodeEndOfRib, encodeUpdate, type Update } from '../../../../wire/update.js';
import type { UnicastFamily } from '../../external/next-hop.js';
import type { Session } from '../../session/session.js';

/** So many prefixes of 17 octets, with our attributes, fit 4096 octets. */
const PREFIXES_PER_UPDATE = 200;

const NOTHING: Update = { type: 'update', path: { asPath: [], others: [] }, announced: [], withdrawn: [] };

function* batches(prefixes: readonly Prefix[]): Generator<Prefix[]> {
  for (let at = 0; at < prefixes.length; at += PREFIXES_PER_UPDATE)
    yield prefixes.slice(at, at + PREFIXES_PER_UPDATE);
}

function nlriOf(prefixes: readonly Prefix[]): Buffer[] {
  return prefixes.map((prefix) => prefixCodec.encode(prefix));
}

/** The Adj-RIB-Out of one family of one session. */
export class Announcer {
  private sent: ReadonlySet<Prefix> = new Set();
  private wanted: ReadonlySet<Prefix> = new Set();
  private nextHop: readonly Address[] = [];
  private sendAll = false;
  private endOfRibSent = false;
  private readonly path: PathAttributes;

  constructor(
    private readonly session: Session,
    private readonly family: UnicastFamily,
    asn: number,
  ) {
    this.path = { origin: 'igp', asPath: [{ type: 'sequence', asns: [asn] }], others: [] };
  }

  get size(): number {
    return this.sent.size;
  }

  /** Sends what differs from the last call. */
  announce(prefixes: readonly Prefix[], nextHop: readonly Address[]): void {
    this.sendAll ||= nextHop.join() !== this.nextHop.join();
    this.wanted = new Set(prefixes);
    this.nextHop = nextHop;
    this.flush();
  }

  /** RFC 2918 §4. */
  refresh(): void {
    this.sendAll = true;
    this.flush();
  }

  /** Waits while the peer does not read, so that its requests cannot fill our memory. */
  flush(): void {
    const { session, sent, wanted, sendAll } = this;
    if (!session.writable) return;
    const gone = [...sent].filter((prefix) => !wanted.has(prefix));
    const due = [...wanted].filter((prefix) => sendAll || !sent.has(prefix));
    const messages = [
      ...[...batches(gone)].map((batch) => this.withdrawal(batch)),
      ...[...batches(due)].map((batch) => this.announcement(batch)),
    ].map((update) => encodeUpdate(update, session.fourOctetAs));
    if (!this.endOfRibSent) messages.push(encodeEndOfRib(this.family));
    this.sent = wanted;
    this.sendAll = false;
    this.endOfRibSent = true;
    if (messages.length > 0) session.send(Buffer.concat(messages));
  }

  /** IPv4 goes in the fields of RFC 4271 where it can, since every speaker reads those. */
  private announcement(prefixes: readonly Prefix[]): Update {
    const { family, nextHop, path } = this;
    const ipv4 = nextHop.find((address) => familyOf(address) === 'ipv4');
    return ipv4 === undefined
      ? { ...NOTHING, path, reach: { family, nextHop, nlri: nlriOf(prefixes) } }
      : { ...NOTHING, path: { ...path, nextHop: ipv4 }, announced: prefixes };
  }

  private withdrawal(prefixes: readonly Prefix[]): Update {
    const { family } = this;
    return family === 'ipv4-unicast'
      ? { ...NOTHING, withdrawn: prefixes }
      : { ...NOTHING, unreach: { family, nlri: nlriOf(prefixes) } };
  }
}
