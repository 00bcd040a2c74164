/** What we announce to one peer in one unicast family, and with which next hop. */
import { sameList } from '../../../../base/equal.js';
import { familyOf, isLinkLocal, prefixContains, type Address, type Prefix } from '../../../../base/ip.js';
import type { Interfaces, NetInterface } from '../../../../model/interface.js';
import { prefix as prefixCodec } from '../../../../wire/codec.js';
import { BASE_FAMILY, type Family } from '../../../../wire/family.js';
import type { PathAttributes } from '../../../../wire/path-attributes.js';
import { encodeEndOfRib, encodeUpdate, type Update } from '../../../../wire/update.js';
import { rankedAddresses } from '../../own-addresses.js';
import type { FamilyRow, Session } from '../../session/session.js';

/** This many prefixes of 17 octets, with our attributes, fit 4096 octets. */
const PREFIXES_PER_UPDATE = 200;

const NOTHING: Update = { type: 'update', path: { asPath: [], others: [] }, announced: [], withdrawn: [] };

function* batches(prefixes: readonly Prefix[]): Generator<Prefix[]> {
  for (let at = 0; at < prefixes.length; at += PREFIXES_PER_UPDATE)
    yield prefixes.slice(at, at + PREFIXES_PER_UPDATE);
}

function nlriOf(prefixes: readonly Prefix[]): Buffer[] {
  return prefixes.map((prefix) => prefixCodec.encode(prefix));
}

const HOST_SCOPE = ['127.0.0.0/8', '::1/128'];

function addressesOf(device: NetInterface | undefined): Address[] {
  return rankedAddresses(device).map(({ address }) => address);
}

/**
 * Our next hop for a family, or why there is none. It is the session's own address, or else another one of the
 * same interface.
 */
export function ownNextHop(family: FamilyRow, session: Session, interfaces: Interfaces): Address[] | string {
  const { localAddress, interface: link } = session;
  const device =
    link === undefined
      ? [...interfaces.values()].find((one) => addressesOf(one).includes(localAddress))
      : interfaces.get(link);
  const others = addressesOf(device).filter((one) => !HOST_SCOPE.some((range) => prefixContains(range, one)));
  const own = [localAddress, ...others];
  const ipv4 = own.find((address) => familyOf(address) === 'ipv4');
  // RFC 2545 §3. A link without a global address has its link-local one in both places.
  const linkLocal = link === undefined ? undefined : own.find(isLinkLocal);
  const global = own.find((address) => familyOf(address) === 'ipv6' && !isLinkLocal(address)) ?? linkLocal;
  const ipv6 = [global, linkLocal].filter((address) => address !== undefined);
  const lacking = `the interface of ${localAddress} has no`;

  if (!family.nextHops.includes('ipv4')) return ipv6.length > 0 ? ipv6 : `${lacking} IPv6 address`;
  // A multihop peer is known to reach the session's address, but no other.
  const overIpv6 = familyOf(localAddress) === 'ipv6';
  if (session.extendedNextHop.includes(family.name) && overIpv6 && (link === undefined || ipv4 === undefined))
    return ipv6;
  return ipv4 === undefined ? `${lacking} IPv4 address, and the peer takes no IPv6 next hop` : [ipv4];
}

/** The Adj-RIB-Out of one family of one session. */
export class AdjRibOut {
  private sent: ReadonlySet<Prefix> = new Set();
  private wanted: ReadonlySet<Prefix> = new Set();
  private nextHop: readonly Address[] = [];
  private sendAll = false;
  private endOfRibSent = false;
  private readonly path: PathAttributes;

  constructor(
    private readonly session: Session,
    private readonly family: Family,
    asn: number,
  ) {
    this.path = { origin: 'igp', asPath: [{ type: 'sequence', asns: [asn] }], others: [] };
  }

  get size(): number {
    return this.sent.size;
  }

  /** Sends what differs from the last call. */
  announce(prefixes: readonly Prefix[], nextHop: readonly Address[]): void {
    this.sendAll ||= !sameList(nextHop, this.nextHop);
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
    return family === BASE_FAMILY
      ? { ...NOTHING, withdrawn: prefixes }
      : { ...NOTHING, unreach: { family, nlri: nlriOf(prefixes) } };
  }
}
