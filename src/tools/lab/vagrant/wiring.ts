/** A lab's cables as network cards, each joined to exactly one other. */
import { portsOf } from '../network.js';
import type { Cable, CableEnd } from '../plan.js';

export interface Card {
  /** What the guest calls it. */
  readonly name: string;
  readonly mac: string;
  readonly neighbor: string;
  /** VirtualBox's internal network. */
  readonly network: string;
  /** The ends of libvirt's UDP tunnel. A Linux bridge would not pass LACP. */
  readonly localPort: number;
  readonly remotePort: number;
}

export interface WiredEnd extends CableEnd {
  readonly mtu: number;
  readonly cards: readonly Card[];
  readonly bondMac: string;
}

/** With two ports each, the wires stay below Linux's ephemeral ports, which start at 32768. */
const FIRST_PORT = 20_000;
export const MOST_WIRES = 6000;

/** Locally administered. */
function mac(kind: 'card' | 'bond', wire: number, side: number): string {
  const bytes = [0x02, 0x56, kind === 'card' ? 0 : 1, wire >> 8, wire & 0xff, side + 1];
  return bytes.map((byte) => byte.toString(16).padStart(2, '0')).join(':');
}

export function wireCables(cables: readonly Cable[]): WiredEnd[] {
  let next = 1;
  return cables.flatMap(({ ends, mtu }) => {
    const first = next;
    next += ends[0]?.members?.length ?? 1;
    return ends.map((end, side) => {
      const cards = portsOf(end).map((name, member): Card => {
        const wire = first + member;
        return {
          name,
          mac: mac('card', wire, side),
          neighbor: (ends[1 - side] as CableEnd).node,
          network: `sr6-wire-${wire}`,
          localPort: FIRST_PORT + 2 * wire + side,
          remotePort: FIRST_PORT + 2 * wire + 1 - side,
        };
      });
      return { ...end, mtu, cards, bondMac: mac('bond', first, side) };
    });
  });
}
