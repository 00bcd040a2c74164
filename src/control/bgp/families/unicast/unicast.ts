import { familyOf, isLinkLocal, type Address } from '../../../../base/ip.js';
import type { Log } from '../../../../base/log.js';
import { parseUnicast } from '../../../../config/values.js';
import type { AsPath } from '../../../../wire/as-path.js';
import { updateError } from '../../../../wire/attribute-list.js';
import { prefix as prefixCodec, u32 } from '../../../../wire/codec.js';
import { afiSafi, type Family } from '../../../../wire/family.js';
import { BgpError, CeaseSubcode, ErrorCode, UpdateSubcode } from '../../../../wire/notification.js';
import type { Reach, Update } from '../../../../wire/update.js';
import { IP_FAMILY, UNICAST_FAMILIES } from '../../external/next-hop.js';
import type { Session } from '../../session/session.js';
import { ReceivedRoutes } from './adj-rib-in.js';

export interface ReceiverOptions {
  readonly name: string;
  readonly localAsn: number;
  readonly maxPrefixes: number;
  readonly log: Log;
  /** Runs just before the session is ended for it. */
  limitExceeded(): void;
}

/** Takes the UPDATEs of one session with an external peer. What it keeps goes nowhere else. */
export class Receiver {
  /** Announcements that were taken as withdrawals: those with our own AS in their path, and faulty ones. */
  readonly refused = { looped: 0, malformed: 0 };
  readonly tables = new Map<Family, ReceivedRoutes>();

  constructor(
    private readonly session: Session,
    private options: ReceiverOptions,
  ) {
    for (const family of UNICAST_FAMILIES) {
      if (session.families.includes(family)) this.tables.set(family, new ReceivedRoutes(IP_FAMILY[family]));
    }
  }

  /** Returns the Cease to end the session with, if it has more prefixes than it now may. */
  reconfigure({ name, maxPrefixes }: Pick<ReceiverOptions, 'name' | 'maxPrefixes'>): BgpError | undefined {
    this.options = { ...this.options, name, maxPrefixes };
    const [family] = [...this.tables].find(([, { size }]) => size > maxPrefixes) ?? [];
    return family && this.cease(family);
  }

  /** Throws BgpError to end the session. */
  update(update: Update): void {
    const { withdrawn, announced, unreach, reach, path, discarded } = update;
    if (discarded) this.warn({ reason: discarded.join('; ') }, 'discarded attributes of an update');
    if (withdrawn.length > 0)
      this.tableOf('ipv4-unicast')?.remove(withdrawn.map((prefix) => prefixCodec.encode(prefix)));
    if (unreach) this.tableOf(unreach.family)?.remove(unreach.nlri);
    if (announced.length > 0) {
      const nlri = announced.map((prefix) => prefixCodec.encode(prefix));
      const nextHop = path.nextHop === undefined ? [] : [path.nextHop];
      this.take({ family: 'ipv4-unicast', nextHop, nlri }, update);
    }
    if (reach) this.take(reach, update);
  }

  private take({ family, nextHop: addresses, nlri }: Reach, { path, treatAsWithdraw }: Update): void {
    const table = this.tableOf(family);
    if (!table) return;
    // RFC 7606 §7.11.
    if (family === 'ipv6-unicast' && addresses.some((address) => familyOf(address) === 'ipv4'))
      throw updateError(UpdateSubcode.optionalAttributeError, 'IPv6 routes have a next hop of 4 octets');

    const linkLocalNextHop = addresses.slice(1).find(isLinkLocal);
    // Some speakers that have no global address leave its place zero.
    const nextHop = addresses[0] === '::' ? linkLocalNextHop : addresses[0];
    const fault = treatAsWithdraw ?? this.firstAsFault(path.asPath);
    if (path.asPath.some(({ asns }) => asns.includes(this.options.localAsn))) {
      // RFC 4271 §9.1.2. Many speakers send our own routes back, so this is no news for the log.
      this.refused.looped += nlri.length;
      table.remove(nlri);
    } else if (fault !== undefined || nextHop === undefined || !this.isUsable(nextHop)) {
      const reason = fault ?? `the next hop ${addresses.join(' ')} is ours, or not unicast`;
      this.warn({ family, routes: nlri.length, reason }, 'treated an update as a withdrawal');
      this.refused.malformed += nlri.length;
      table.remove(nlri);
    } else {
      table.add(nlri, { nextHop, linkLocalNextHop }, path.asPath);
      if (table.size > this.options.maxPrefixes) throw this.cease(family);
    }
  }

  /** RFC 4271 §6.3 and RFC 7606 §7.2. */
  private firstAsFault([first]: AsPath): string | undefined {
    const { asn } = this.session.remote;
    if (first?.type === 'sequence' && first.asns[0] === asn) return undefined;
    return `the AS_PATH does not begin with the peer's AS, ${asn}`;
  }

  /** RFC 4271 §6.3. */
  private isUsable(nextHop: Address): boolean {
    return nextHop !== this.session.localAddress && parseUnicast(nextHop) !== undefined;
  }

  /** RFC 4486 §4. */
  private cease(family: Family): BgpError {
    const { maxPrefixes } = this.options;
    this.options.limitExceeded();
    return new BgpError(
      ErrorCode.cease,
      CeaseSubcode.maximumNumberOfPrefixesReached,
      `more than ${maxPrefixes} ${family} prefixes`,
      Buffer.concat([afiSafi.encode(family), u32.encode(maxPrefixes)]),
    );
  }

  private tableOf(family: Family): ReceivedRoutes | undefined {
    const table = this.tables.get(family);
    if (!table) this.warn({ family }, 'ignored routes of a family that was not negotiated');
    return table;
  }

  private warn(fields: object, message: string): void {
    this.options.log.warn({ peer: this.options.name, ...fields }, message);
  }
}
