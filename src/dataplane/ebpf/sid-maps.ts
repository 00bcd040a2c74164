import { addressToBytes, familyOf, prefixOf, type Address, type Prefix } from '../../base/ip.js';
import type { BpfObject } from '../../linux/bpf/object.js';
import { prefixOfSid, type InstallState, type LocalSid } from '../../model/fib.js';
import { attempt } from '../attempt.js';
import type { CounterLedger } from './counter-ledger.js';
import { CounterSlots } from './counter-slots.js';
import type { Host } from './host.js';
import { encodeCsidKey, encodeExitSet, encodeSid, shiftOf, STEP, stepsOf, u32 } from './layout.js';
import { MirroredMap } from './mirrored-map.js';
import { Span } from './span.js';

/** Those of the two structures that shiftOf takes. */
const CSID_PREFIX_LENGTHS = [48, 64];

const isCompressed = ({ behavior }: LocalSid): boolean => behavior.flavors.includes('next-csid');

/** The local SIDs: plain ones by address, and NEXT-CSID ones by prefix. */
export class SidMaps {
  readonly slots: CounterSlots;
  readonly span = new Span();
  private readonly exact: MirroredMap<Address>;
  private readonly compressed: MirroredMap<Prefix>;
  private readonly exitSets: MirroredMap<number>;

  constructor(object: BpfObject, ledger?: CounterLedger) {
    this.slots = new CounterSlots(object.map('sid_counters'), 'SIDs', ledger);
    this.exact = new MirroredMap(object.map('sids'), addressToBytes);
    this.compressed = new MirroredMap(object.map('csids'), encodeCsidKey);
    this.exitSets = new MirroredMap(object.map('sid_exits'), u32);
  }

  get holdsCsids(): boolean {
    return this.compressed.size > 0;
  }

  holds(sid: Address, prefix: Prefix): boolean {
    return (
      (prefix === `${sid}/128` ? this.exact.verified(sid) : this.compressed.verified(prefix)) !== undefined
    );
  }

  set(sids: readonly LocalSid[], host: Host): Map<Address, InstallState> {
    const exceptions = hostAddressesUnder(sids, host);
    const covered = new Set([...exceptions.values()].flat());
    // What is no longer wanted goes first, to make room.
    this.keep(sids, covered);
    const states = new Map<Address, InstallState>();
    for (const sid of sids) {
      const state = attempt(() => {
        for (const address of exceptions.get(prefixOfSid(sid)) ?? [])
          this.exact.set(address, encodeSid({ steps: STEP.deliver }));
        this.write(sid, host);
      });
      states.set(sid.sid, state);
    }
    const installed = sids.filter(({ sid }) => states.get(sid)?.state === 'installed');
    this.keep(installed, covered);
    this.exitSets.deleteAllBut(
      new Set(installed.flatMap(({ sid, exits }) => (exits ? this.slots.claim(sid) : []))),
    );
    return states;
  }

  private keep(sids: readonly LocalSid[], hostAddresses: ReadonlySet<Address>): void {
    this.compressed.deleteAllBut(new Set(sids.filter(isCompressed).map(prefixOfSid)));
    const plain = sids.filter((sid) => !isCompressed(sid)).map(({ sid }) => sid);
    this.exact.deleteAllBut(new Set([...plain, ...hostAddresses]));
    this.slots.releaseAllBut(new Set(sids.map(({ sid }) => sid)));
  }

  private write(sid: LocalSid, host: Host): void {
    const steps =
      stepsOf(sid.behavior) |
      (isCompressed(sid) ? shiftOf(sid.structure) : 0) |
      (host.addresses.has(sid.sid) ? STEP.deliver : 0);
    const exits = steps & STEP.crossConnect ? (sid.exits ?? (sid.nextHop && [sid.nextHop])) : [];
    if (!exits) throw new Error('it has no next hop');
    const resolved = host.resolve(exits);
    const slot = this.slots.claim(sid.sid);
    if (sid.exits) this.exitSets.set(slot, encodeExitSet(resolved));
    const entry = encodeSid({
      ...(sid.exits ? { steps: steps | STEP.chooseExit } : { steps, adjacency: resolved[0] }),
      ipv4Source: host.errorSource('ipv4', exits[0]),
      slot,
    });
    const changed = isCompressed(sid)
      ? this.compressed.set(prefixOfSid(sid), entry)
      : this.exact.set(sid.sid, entry);
    if (changed) this.span.include(isCompressed(sid) ? prefixOfSid(sid) : `${sid.sid}/128`);
  }
}

/** The host's addresses that are no SID, by the NEXT-CSID prefix that would take them for one. */
function hostAddressesUnder(sids: readonly LocalSid[], host: Host): Map<Prefix, Address[]> {
  const found = new Map(sids.filter(isCompressed).map((sid): [Prefix, Address[]] => [prefixOfSid(sid), []]));
  const taken = new Set(sids.map(({ sid }) => sid));
  for (const address of host.addresses) {
    if (familyOf(address) !== 'ipv6' || taken.has(address)) continue;
    for (const length of CSID_PREFIX_LENGTHS) found.get(prefixOf(address, length))?.push(address);
  }
  return found;
}
