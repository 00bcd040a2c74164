import { familyOf } from '../../../base/ip.js';
import type { Interfaces } from '../../../model/interface.js';
import { updateError } from '../../../wire/attribute-list.js';
import { prefix } from '../../../wire/codec.js';
import { BASE_FAMILY, type Family } from '../../../wire/family.js';
import { UpdateSubcode } from '../../../wire/notification.js';
import type { Reach, Update } from '../../../wire/update.js';
import type { Session, SessionHandler } from '../session/session.js';
import type { AddressFamily, AdjRibs, FamilyContext, FamilyHandler } from './family.js';
import { FAMILY_TABLE } from './table.js';

interface Running {
  readonly row: AddressFamily;
  readonly handler: FamilyHandler;
}

function logFields({ remoteAddress: neighbor, policy }: Session): object {
  return policy.role === 'external' ? { neighbor, peer: policy.name } : { neighbor };
}

/** Runs a handler for each row of the family table, and passes each session's events to its families. */
export class Families implements SessionHandler {
  private readonly running = new Map<Family, Running>();

  constructor(
    private readonly context: Omit<FamilyContext, 'handlerOf'>,
    table = FAMILY_TABLE,
  ) {
    const handlerOf = this.handlerOf.bind(this);
    for (const row of table)
      this.running.set(row.name, { row, handler: row.createHandler({ ...context, handlerOf }) });
  }

  handlerOf<H extends FamilyHandler>(type: new (...args: never[]) => H): H {
    for (const { handler } of this.running.values()) if (handler instanceof type) return handler;
    throw new RangeError(`no family has the handler ${type.name}`);
  }

  established(session: Session): void {
    for (const { row, handler } of this.offeredTo(session)) {
      if (session.families.includes(row.name)) handler.established(session);
      else handler.declined?.(session);
    }
  }

  /** The routes in the UPDATE's own fields take the same path as those in its multiprotocol attributes. */
  update(session: Session, update: Update): void {
    const { withdrawn, announced, unreach, reach, path, discarded, disable } = update;
    if (discarded)
      this.context.log.warn({ ...logFields(session), faults: discarded }, 'path attributes discarded');
    if (disable) this.negotiated(session, disable.family)?.handler.disable?.(session, disable.fault);
    if (withdrawn.length > 0) {
      const nlri = withdrawn.map((one) => prefix.encode(one));
      this.accepting(session, BASE_FAMILY)?.handler.withdraw(session, nlri);
    }
    if (unreach) this.accepting(session, unreach.family)?.handler.withdraw(session, unreach.nlri);
    if (announced.length > 0) {
      const nlri = announced.map((one) => prefix.encode(one));
      const nextHop = path.nextHop === undefined ? [] : [path.nextHop];
      this.receive(session, { family: BASE_FAMILY, nextHop, nlri }, update);
    }
    if (reach) this.receive(session, reach, update);
  }

  routeRefresh(session: Session, family: Family): void {
    this.negotiated(session, family)?.handler.routeRefresh(session);
  }

  writable(session: Session): void {
    for (const family of session.families) this.running.get(family)?.handler.writable(session);
  }

  policyChanged(session: Session): void {
    for (const { handler } of this.offeredTo(session)) handler.policyChanged?.(session);
  }

  closed(session: Session, retained: readonly Family[]): void {
    for (const { row, handler } of this.offeredTo(session))
      handler.closed(session, retained.includes(row.name));
  }

  sweep(session: Session, family: Family): void {
    this.negotiated(session, family)?.handler.sweep?.(session);
  }

  setInterfaces(interfaces: Interfaces): void {
    for (const { handler } of this.running.values()) handler.setInterfaces?.(interfaces);
  }

  adjRibsOf(session: Session, routesShown: number): AdjRibs[] {
    return this.offeredTo(session).flatMap(({ handler }) => handler.adjRibsOf?.(session, routesShown) ?? []);
  }

  private offeredTo({ policy }: Session): Running[] {
    return [...this.running.values()].filter(({ row }) => row.peers[policy.role] !== undefined);
  }

  private negotiated(session: Session, family: Family): Running | undefined {
    return session.families.includes(family) ? this.running.get(family) : undefined;
  }

  /** Logs the routes of a family that was not negotiated. */
  private accepting(session: Session, family: Family): Running | undefined {
    const running = this.negotiated(session, family);
    if (!running)
      this.context.log.warn(
        { ...logFields(session), family },
        'routes ignored: their family was not negotiated',
      );
    return running;
  }

  private receive(session: Session, reach: Reach, update: Update): void {
    const { family, nextHop } = reach;
    const running = this.accepting(session, family);
    if (!running) return;
    const { row, handler } = running;
    const version = nextHop[0] === undefined ? undefined : familyOf(nextHop[0]);
    // RFC 7606 §7.11.
    if (version && !row.nextHops.includes(version)) {
      const fault = `${row.title} routes have a next hop of ${version === 'ipv4' ? 4 : 16} octets`;
      throw updateError(UpdateSubcode.optionalAttributeError, fault);
    }
    handler.receive(session, reach, update);
  }
}
