/** The cables of a lab that is up: finding them, cutting them, and seeing which are cut. */
import { UserError } from '../../base/errors.js';
import type { Lab } from './lab.js';
import { ip, namespaceExists, portsOf, setDevice } from './network.js';
import type { Cable } from './plan.js';

/** Both count from 1. */
export interface CableChoice {
  /** One of several parallel links. */
  readonly nth?: number;
  readonly member?: number;
}

export interface CableState {
  readonly cable: Cable;
  /** A bundle is up while any member is. */
  readonly isUp: boolean;
  /** Whether each member is up, or the one veth pair of a plain link. */
  readonly ports: readonly boolean[];
}

/** With a `member`, or with `single`, the choice must select exactly one link. */
export function chooseCables(
  lab: Lab,
  nodes: readonly [string, string],
  { nth, member }: CableChoice,
  single = member !== undefined,
): Cable[] {
  for (const node of nodes) lab.requireNode(node);
  const between = nodes.join(' and ');
  const joins = ({ ends }: Cable): boolean =>
    nodes[0] !== nodes[1] && ends.every(({ node }) => nodes.includes(node));
  const cables = lab.read().cables.filter(joins);
  if (cables.length === 0) throw new UserError(`there is no link between ${between}`);
  const chosen = nth === undefined ? cables : cables.slice(nth - 1, nth);
  if (chosen.length === 0)
    throw new UserError(`the links between ${between} are numbered 1 to ${cables.length}`);
  if (single && chosen.length > 1)
    throw new UserError(`there are ${chosen.length} links between ${between}: choose one with --nth`);
  if (member !== undefined) {
    const count = chosen[0]?.ends[0]?.members?.length;
    if (count === undefined) throw new UserError(`the link between ${between} is not a bundle`);
    if (member > count) throw new UserError(`the members between ${between} are numbered 1 to ${count}`);
  }
  return chosen;
}

/** Cuts or restores cables, or one member of them. */
export function setCables(lab: Lab, cables: readonly Cable[], state: 'up' | 'down', member?: number): void {
  const { hosts } = lab.read();
  // A host would lose its default route with its interface, so it only loses carrier.
  for (const end of cables.flatMap(({ ends }) => ends).filter(({ node }) => !hosts.includes(node))) {
    const ports = member === undefined ? portsOf(end) : portsOf(end).slice(member - 1, member);
    for (const port of ports) setDevice(lab, end.node, port, state);
  }
}

function interfacesWithCarrier(namespace: string): Set<string> {
  if (!namespaceExists(namespace)) return new Set();
  const links = JSON.parse(ip('-n', namespace, '-json', 'link')) as { ifname: string; flags: string[] }[];
  return new Set(links.filter(({ flags }) => flags.includes('LOWER_UP')).map(({ ifname }) => ifname));
}

/** Asks the kernel, so a cut made by hand counts too. A veth has carrier only while both its ends are up. */
export function readCables(lab: Lab, cables: readonly Cable[]): CableState[] {
  const carriers = new Map<string, Set<string>>();
  return cables.map((cable) => {
    const end = cable.ends.find(({ node }) => carriers.has(node)) ?? cable.ends[0];
    if (!end) throw new Error('a cable has no ends');
    const live = carriers.get(end.node) ?? interfacesWithCarrier(lab.namespace(end.node));
    carriers.set(end.node, live);
    const ports = portsOf(end).map((port) => live.has(port));
    return { cable, ports, isUp: ports.includes(true) };
  });
}
