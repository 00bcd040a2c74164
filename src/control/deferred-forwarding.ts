import type { Behavior } from '../model/behavior.js';
import type { Fib, FibChanges, Forwarding, InstallState, LocalSid, SidDepths } from '../model/fib.js';

const PRESUMED: InstallState = { state: 'installed', presumed: true };

/**
 * Keeps the FIB from the dataplane while a restart leaves it incomplete. Meanwhile our SIDs count as installed,
 * as the earlier agent left them, so that the first FIB already has the policies that depend on them.
 */
export class DeferredForwarding implements Forwarding {
  private isPresuming: boolean;
  private fib: Fib | undefined;
  private readonly listeners: (() => void)[] = [];

  constructor(
    private readonly dataplane: Forwarding,
    private isHolding: boolean,
  ) {
    this.isPresuming = isHolding;
  }

  get adopted(): boolean {
    return this.dataplane.adopted;
  }

  get depths(): SidDepths {
    return this.dataplane.depths;
  }

  /** Whether the dataplane has answered for every SID and label. */
  get hasTriedAll(): boolean {
    const { sids = [], labels = [] } = this.fib ?? {};
    return (
      sids.every((sid) => this.dataplane.sidState(sid)) &&
      labels.every(({ label }) => this.dataplane.labelState(label))
    );
  }

  supports(behavior: Behavior): boolean {
    return this.dataplane.supports(behavior);
  }

  apply(fib: Fib, changes: FibChanges): void {
    this.fib = fib;
    if (!this.isHolding) this.dataplane.apply(fib, changes);
  }

  sidState(sid: LocalSid): InstallState | undefined {
    return this.orPresumed(this.dataplane.sidState(sid));
  }

  labelState(label: number): InstallState | undefined {
    return this.orPresumed(this.dataplane.labelState(label));
  }

  onSidStateChange(listener: () => void): void {
    this.listeners.push(listener);
    this.dataplane.onSidStateChange(listener);
  }

  /** Hands over the whole FIB. */
  release(): void {
    const { fib } = this;
    this.isHolding = false;
    if (fib) this.apply(fib, { routes: [...fib.routes.keys()], groups: new Set(fib.groups) });
  }

  stopPresuming(): void {
    this.isPresuming = false;
    for (const listener of this.listeners) listener();
  }

  private orPresumed(state: InstallState | undefined): InstallState | undefined {
    return state ?? (this.isPresuming ? PRESUMED : undefined);
  }
}
