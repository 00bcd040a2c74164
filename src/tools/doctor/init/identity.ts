/**
 * Derives an AS number, a router id and a locator that differ between hosts and are stable on one, without central
 * allocation.
 */
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { hostname } from 'node:os';
import { addressFromBytes, prefixOf, type Address, type Prefix } from '../../../base/ip.js';
import { NETWORK_NAMESPACE } from '../../../linux/scratch-namespace.js';
import type { Device } from '../inventory.js';

/** RFC 6996 §5. */
const PRIVATE_AS = { first: 4_200_000_000, last: 4_294_967_294 };
/** In the range for SIDs of RFC 9602. All hosts share it, so that one rule closes the domain's edge. */
const LOCATOR_BLOCK = Buffer.of(0x5f, 0, 0, 0);
const MACHINE_ID = '/etc/machine-id';
const NAMESPACES = '/run/netns';

export interface Identity {
  readonly asn: number;
  readonly id: Address;
  readonly locator: Prefix;
}

/**
 * Clones share a machine id, and so do the namespaces of one host. A network card tells them apart, and
 * outlasts a reboot. Without one, the namespace and its oldest interface do.
 */
export function hostSeed(devices: readonly Device[]): string {
  const machine = existsSync(MACHINE_ID) ? readFileSync(MACHINE_ID, 'utf8').trim() : '';
  const [card] = devices
    .flatMap(({ kind, permanentMac }) => (kind === undefined ? (permanentMac ?? []) : []))
    .sort();
  const [oldest] = devices.filter(({ role }) => role !== 'other').sort((a, b) => a.index - b.index);
  return `${machine} ${card ?? `${statSync(NETWORK_NAMESPACE).ino} ${oldest?.mac ?? hostname()}`}`;
}

export function identityOf(seed: string): Identity {
  // A hash, since the machine id is not to be shown on a network: see machine-id(5).
  const hash = createHash('sha256').update(`sr6 ${seed}`).digest();
  const locator = Buffer.concat([LOCATOR_BLOCK, hash.subarray(9, 13)], 16);
  return {
    asn: PRIVATE_AS.first + (hash.readUIntBE(0, 6) % (PRIVATE_AS.last - PRIVATE_AS.first + 1)),
    id: addressFromBytes(Buffer.of(10, ...hash.subarray(6, 9))),
    locator: prefixOf(addressFromBytes(locator), 64),
  };
}

/** The name of the network namespace if `ip netns` gave it one, or else the host's name without its domain. */
export function nodeName(): string {
  const here = statSync(NETWORK_NAMESPACE);
  const named = (existsSync(NAMESPACES) ? readdirSync(NAMESPACES) : []).find((name) => {
    const there = statSync(`${NAMESPACES}/${name}`, { throwIfNoEntry: false });
    return there?.ino === here.ino && there.dev === here.dev;
  });
  return named ?? hostname().split('.', 1).join();
}
