/** A lab's cables as pairs of network cards, and the limits that virtual machines put on them. */
import { UserError } from '../../../base/errors.js';
import { isMapping } from '../../../config/field.js';
import { portsOf } from '../network.js';
import type { Cable, CableEnd, LabPlan, RouterPlan } from '../plan.js';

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
const MAX_WIRES = 6000;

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

/** A libvirt machine has one PCI bus of 32 slots, and other devices on it. */
const MAX_CARDS = 24;
/** The largest MTU of the Intel PRO/1000, which VirtualBox emulates. */
const MAX_MTU = 16_110;
const MANAGEMENT_INTERFACE = 'eth0';

function readsPasswordFile({ document }: RouterPlan): boolean {
  return Object.values(document)
    .flat()
    .some((entry) => isMapping(entry) && 'password-file' in entry);
}

function* obstacles({ routers, hosts, peers }: LabPlan, ends: readonly WiredEnd[]): Generator<string> {
  const cardCounts = new Map<string, number>();
  for (const { node, interface: name, mtu, cards } of ends) {
    cardCounts.set(node, (cardCounts.get(node) ?? 0) + cards.length);
    if (mtu > MAX_MTU) yield `${node}: ${name} has MTU ${mtu}, and a card takes at most ${MAX_MTU}`;
    if (name === MANAGEMENT_INTERFACE) yield `${node}: ${name} is Vagrant's own interface; use another name`;
  }
  for (const [node, count] of cardCounts) {
    if (count > MAX_CARDS) yield `${node}: has ${count} cables, and a machine takes at most ${MAX_CARDS}`;
  }
  const wires = ends.flatMap(({ cards }) => cards).length / 2;
  if (wires > MAX_WIRES) yield `there are ${wires} cables, and UDP ports for at most ${MAX_WIRES}`;
  for (const { name } of routers.filter(readsPasswordFile))
    yield `${name}: a machine cannot read a password-file of its host; use password`;
  const spellings = new Map<string, string>();
  for (const { name } of [...routers, ...hosts, ...peers]) {
    const twin = spellings.get(name.toLowerCase());
    if (twin) yield `${name}: would share Vagrant's directory for ${twin} on macOS and Windows; rename one`;
    spellings.set(name.toLowerCase(), name);
  }
}

export function requireFit(plan: LabPlan, ends: readonly WiredEnd[]): void {
  const found = [...obstacles(plan, ends)];
  if (found.length > 0)
    throw new UserError(['this topology does not fit virtual machines:', ...found].join('\n  '));
}
