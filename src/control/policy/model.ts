/** SR policies and their candidate paths, as RFC 9256 §2 models them. */
import { addressToBytes, type Address, type Prefix } from '../../base/ip.js';
import type { ExitReference, PathConfig } from '../../config/config.js';

/** The default values of RFC 9256 §2.3. */
export const ProtocolOrigin = { pcep: 10, bgp: 20, configuration: 30 } as const;

/** Identifies a candidate path within its policy (RFC 9256 §2.6). */
export interface PathOrigin {
  readonly protocol: number;
  readonly originator: { readonly asn: number; readonly address: Address };
  readonly discriminator: number;
}

export interface CandidatePath {
  readonly origin: PathOrigin;
  /** The higher one wins. */
  readonly preference: number;
  readonly bindingSid?: Address;
  /** Its segment lists, or the objective and the constraints to compute one from. */
  readonly definition: PathConfig;
}

export interface Policy {
  readonly name: string;
  readonly color?: number;
  /** A node's name or router id, or an exit. If it is absent, the policy ends wherever its segments do. */
  readonly endpoint?: string | ExitReference;
  /** H.Encaps.Red rather than H.Encaps. */
  readonly reduced: boolean;
  /** What happens to steered traffic while no path is valid (RFC 9256 §8.2). */
  readonly fallback: 'routing' | 'drop';
  readonly paths: readonly CandidatePath[];
}

/** Steers the traffic for some prefixes into the policy with this name (RFC 9256 §8). */
export interface SteeringRule {
  readonly policy: string;
  readonly prefixes: readonly Prefix[];
}

/** Says why a candidate path or one of its segment lists is not valid (RFC 9256 §5). */
export class InvalidPath extends Error {}

/** An IPv4 address takes the lowest 32 of the 128 bits (RFC 9256 §2.4). */
function originatorBytes({ originator }: PathOrigin): Buffer {
  const bytes = addressToBytes(originator.address);
  return Buffer.concat([Buffer.alloc(16 - bytes.length), bytes]);
}

/** Sorts the best path first (RFC 9256 §2.9). The first one that is valid becomes active. */
export function compareCandidatePaths(a: CandidatePath, b: CandidatePath): number {
  return (
    b.preference - a.preference ||
    b.origin.protocol - a.origin.protocol ||
    a.origin.originator.asn - b.origin.originator.asn ||
    originatorBytes(a.origin).compare(originatorBytes(b.origin)) ||
    b.origin.discriminator - a.origin.discriminator
  );
}
