/** Where the map listens, and the names that it answers to. */
import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

export function isLoopback(address: string): boolean {
  return ipaddr.process(address).range() === 'loopback';
}

/** The host of a Host header, in lower case and without its port, brackets or final dot. */
export function hostOf(header: string): string | undefined {
  const [, bracketed, plain] =
    /^(?:\[([\da-f:.]+)\]|([\w.-]+?)\.?)(?::\d+)?$/.exec(header.toLowerCase()) ?? [];
  return bracketed !== undefined && isIP(bracketed) === 6 ? bracketed : plain;
}

/**
 * DNS rebinding needs a name that the attacker owns, so any literal address is safe. So is any port, which
 * lets a tunnel use another.
 */
export function isAllowedHost(header: string | undefined, names: readonly string[]): boolean {
  const host = hostOf(header ?? '');
  return host !== undefined && (isIP(host) !== 0 || host === 'localhost' || names.includes(host));
}
