import { familyOf, isLinkLocal, type Address, type Prefix } from '../../../../base/ip.js';
import { parseUnicast } from '../../../../config/values.js';
import type { Interfaces } from '../../../../model/interface.js';
import type { AsPath } from '../../../../wire/as-path.js';
import { formatOf } from '../../../../wire/family.js';
import type { BgpError } from '../../../../wire/notification.js';
import type { Reach, Update } from '../../../../wire/update.js';
import type { Session } from '../../session/session.js';
import {
  tooManyRoutes,
  type AddressFamily,
  type AdjRibs,
  type FamilyContext,
  type FamilyHandler,
} from '../family.js';
import { AdjRibIn } from './adj-rib-in.js';
import { AdjRibOut, ownNextHop } from './adj-rib-out.js';

/** RFC 4486 §4 asks for damping: a peer that came straight back would only send the same again. */
const MAX_PREFIXES_PAUSE = 5 * 60_000;

interface SessionState {
  readonly ribIn: AdjRibIn;
  /** Absent if the peer does not offer the family. */
  readonly ribOut: AdjRibOut | undefined;
  readonly refused: { looped: number; malformed: number };
  unannounced?: string;
}

/** RFC 4271 §6.3 and RFC 7606 §7.2. */
function firstAsFault([first]: AsPath, { remote: { asn } }: Session): string | undefined {
  if (first?.type === 'sequence' && first.asns[0] === asn) return undefined;
  return `the AS_PATH does not begin with the peer's AS, ${asn}`;
}

/** RFC 4271 §6.3. */
function isUsable(nextHop: Address, session: Session): boolean {
  return nextHop !== session.localAddress && parseUnicast(nextHop) !== undefined;
}

/** IPv6 or IPv4 unicast (SAFI 1). It announces the configured prefixes, and keeps received routes only for display. */
export class Unicast implements FamilyHandler {
  private readonly sessions = new Map<Session, SessionState>();
  private interfaces: Interfaces = new Map();

  constructor(
    private readonly family: AddressFamily<Prefix>,
    private readonly context: FamilyContext,
  ) {}

  established(session: Session): void {
    this.add(session, new AdjRibOut(session, this.family.name, this.context.settings.current.router.asn));
  }

  declined(session: Session): void {
    this.add(session, undefined);
  }

  receive(session: Session, { nextHop: addresses, nlri }: Reach, { path, treatAsWithdraw }: Update): void {
    const state = this.sessions.get(session);
    if (!state) return;
    const { ribIn, refused } = state;
    const linkLocalNextHop = addresses.slice(1).find(isLinkLocal);
    // Some speakers that have no global address leave its place zero.
    const nextHop = addresses[0] === '::' ? linkLocalNextHop : addresses[0];
    const fault = treatAsWithdraw ?? firstAsFault(path.asPath, session);
    const { asn } = this.context.settings.current.router;
    if (path.asPath.some(({ asns }) => asns.includes(asn))) {
      // RFC 4271 §9.1.2. Many speakers send our own routes back, so this is not logged.
      refused.looped += nlri.length;
      ribIn.remove(nlri);
    } else if (fault !== undefined || nextHop === undefined || !isUsable(nextHop, session)) {
      const reason = fault ?? `the next hop ${addresses.join(' ')} is ours, or not unicast`;
      this.warn(session, { routes: nlri.length, reason }, 'treated an update as a withdrawal');
      refused.malformed += nlri.length;
      ribIn.remove(nlri);
    } else {
      ribIn.add(nlri, nextHop, linkLocalNextHop, path.asPath);
      const cease = this.limitError(session, ribIn);
      if (cease) throw cease;
    }
  }

  withdraw(session: Session, nlri: readonly Buffer[]): void {
    this.sessions.get(session)?.ribIn.remove(nlri);
  }

  routeRefresh(session: Session): void {
    this.sessions.get(session)?.ribOut?.refresh();
  }

  writable(session: Session): void {
    this.sessions.get(session)?.ribOut?.flush();
  }

  policyChanged(session: Session): void {
    const state = this.sessions.get(session);
    if (!state) return;
    const cease = this.limitError(session, state.ribIn);
    if (cease) session.close(cease);
    else this.announce(session, state);
  }

  closed(session: Session): void {
    this.sessions.delete(session);
  }

  setInterfaces(interfaces: Interfaces): void {
    this.interfaces = interfaces;
    for (const [session, state] of this.sessions) this.announce(session, state);
  }

  adjRibsOf(session: Session, routesShown: number): AdjRibs | undefined {
    const state = this.sessions.get(session);
    return (
      state && {
        family: this.family.name,
        announced: state.ribOut?.size ?? 0,
        received: state.ribIn.size,
        refused: state.refused,
        unannounced: state.unannounced,
        routes: state.ribIn.oldest(routesShown),
      }
    );
  }

  private add(session: Session, ribOut: AdjRibOut | undefined): void {
    const state = {
      ribIn: new AdjRibIn(this.family.decodeNlri),
      ribOut,
      refused: { looped: 0, malformed: 0 },
    };
    this.sessions.set(session, state);
    this.announce(session, state);
  }

  private announce(session: Session, state: SessionState): void {
    const { family, interfaces } = this;
    const version = formatOf(family.name).prefixes;
    const prefixes = (session.policy.announce ?? [])
      .filter(({ prefix }) => familyOf(prefix) === version)
      .filter(({ interface: name }) => name === undefined || interfaces.get(name)?.up)
      .map(({ prefix }) => prefix);
    const nextHop = state.ribOut ? ownNextHop(family, session, interfaces) : 'the peer does not offer it';
    if (typeof nextHop === 'string') state.ribOut?.announce([], []);
    else state.ribOut?.announce(prefixes, nextHop);

    const reason = typeof nextHop === 'string' && prefixes.length > 0 ? nextHop : undefined;
    if (reason !== undefined && reason !== state.unannounced)
      this.warn(session, { reason }, 'cannot announce a family');
    state.unannounced = reason;
  }

  private limitError({ policy: { maxPrefixes = Infinity } }: Session, ribIn: AdjRibIn): BgpError | undefined {
    if (ribIn.size <= maxPrefixes) return undefined;
    const { name } = this.family;
    return tooManyRoutes(name, maxPrefixes, `more than ${maxPrefixes} ${name} prefixes`, MAX_PREFIXES_PAUSE);
  }

  private warn({ policy }: Session, fields: object, message: string): void {
    this.context.log.warn({ peer: policy.name, family: this.family.name, ...fields }, message);
  }
}
