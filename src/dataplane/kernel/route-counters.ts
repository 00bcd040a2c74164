import type { Prefix } from '../../base/ip.js';
import type { CounterReader } from '../../linux/netlink/route-lookup.js';
import type { ActionCounters } from '../../linux/netlink/seg6.js';
import { addCounts, type BackendRoute, type Counter, type Counters } from '../backend.js';

/** The kernel does not say why an action dropped a packet. */
const KERNEL_DROP = 'seg6local-error';
const NOTHING: ActionCounters = { packets: 0, bytes: 0, errors: 0 };

/** A route's counters restart from zero when it is replaced. */
function growth(last: ActionCounters, now: ActionCounters): ActionCounters {
  if (now.packets < last.packets || now.bytes < last.bytes || now.errors < last.errors) return now;
  return {
    packets: now.packets - last.packets,
    bytes: now.bytes - last.bytes,
    errors: now.errors - last.errors,
  };
}

/**
 * Accumulates the counters of the SIDs' seg6local routes. They are added to totals that must not fall when one route
 * is removed or replaced, since Prometheus would read that as a reset and count the remainder as new packets.
 */
export class RouteCounters {
  /**
   * This includes SIDs that are not installed now: a SID that fails with its link keeps its route and that route's
   * counts.
   */
  private readonly routes = new Map<Prefix, { readonly last: ActionCounters; readonly total: Counter }>();
  private errors: number | undefined;
  /** Readings are serialised, since one that overtook another would look like a reset. */
  private turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly readKernel: CounterReader) {}

  /** A packet is served by eBPF or by the route's action, never both, so the two counts add up. */
  addTo(counters: Counters, entries: readonly BackendRoute[]): Promise<void> {
    const reading = this.turn.then(() => this.read(counters, entries));
    this.turn = reading.catch(() => undefined);
    return reading;
  }

  private async read({ sids, drops }: Counters, entries: readonly BackendRoute[]): Promise<void> {
    const counted = entries.flatMap(({ prefix, interfaceIndex, seg6, owner }) =>
      seg6 && 'sid' in owner ? { prefix, interfaceIndex, sid: owner.sid } : [],
    );
    const found = await this.readKernel(counted);
    for (const { prefix, sid } of counted) {
      const before = this.routes.get(prefix);
      const last = found.get(prefix) ?? before?.last;
      if (!last) continue;
      const added = growth(before?.last ?? NOTHING, last);
      const total = addCounts(before?.total ?? NOTHING, added);
      this.routes.set(prefix, { last, total });
      this.errors = (this.errors ?? 0) + added.errors;
      sids.set(sid, addCounts(sids.get(sid) ?? NOTHING, total));
    }
    if (this.errors !== undefined) drops.set(KERNEL_DROP, this.errors);
  }
}
