/** A bundle is an 802.3ad bond, or a bridge on a kernel without bonding. */
import { randomBytes } from 'node:crypto';
import { UserError } from '../../base/errors.js';
import { ip } from './iproute.js';
import type { Lab } from './lab.js';
import type { Cable } from './plan.js';

export const BOND = 'type bond mode 802.3ad miimon 100 lacp_rate fast xmit_hash_policy layer3+4'.split(' ');
const BRIDGE = 'type bridge mcast_snooping 0'.split(' ');
/** The bit of an LACP port's state (IEEE 802.1AX). */
const DISTRIBUTING = 0x20;

interface Port {
  readonly ifname: string;
  readonly linkinfo?: { readonly info_slave_data?: { readonly ad_actor_oper_port_state?: number } };
}

export function addBundle(namespace: string, name: string, members: readonly string[], mtu: number): void {
  const link = (...words: string[]): string => ip('-n', namespace, 'link', ...words);
  // Without an address of its own, a bundle borrows a member's, and may change it when that member leaves.
  const address = `02${randomBytes(5).toString('hex').replace(/../g, ':$&')}`;
  const add = ['add', 'name', name, 'address', address, 'mtu', String(mtu)];
  let bonded = true;
  try {
    link(...add, ...BOND);
  } catch (error) {
    if (!(error instanceof UserError && /Unknown device type|not supported/.test(error.message))) throw error;
    bonded = false;
    link(...add, ...BRIDGE);
  }
  for (const member of members) {
    link('set', 'dev', member, 'master', name);
    // Isolated ports do not forward to each other, so the parallel cables make no loop.
    if (!bonded) link('set', 'dev', member, 'type', 'bridge_slave', 'isolated', 'on');
    link('set', 'dev', member, 'up');
  }
}

/** Describes each member that LACP has not put to work. */
export function idleMembers(lab: Lab, cables: readonly Cable[]): string[] {
  const bundles = cables.flatMap(({ ends }) => ends).filter(({ members }) => members);
  return bundles.flatMap(({ node, interface: name, members }) => {
    const ports = JSON.parse(
      ip('-n', lab.namespace(node), '-json', '-details', 'link', 'show', 'master', name),
    ) as Port[];
    return ports
      .filter(({ ifname }) => members?.includes(ifname))
      .filter(
        ({ linkinfo }) =>
          !((linkinfo?.info_slave_data?.ad_actor_oper_port_state ?? DISTRIBUTING) & DISTRIBUTING),
      )
      .map(({ ifname }) => `${node}: ${ifname} is not distributing`);
  });
}
