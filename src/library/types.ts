/** The types of `sr6/paths`. They are separate from the agent's types, so that those can change. */
import type { MetricType, TeAttributes } from '../model/te.js';

export type { TeAttributes };

/** SAFI 80 and SAFI 71. */
export type LinkStateFamily = 'bgp-ls-spf' | 'bgp-ls';

export interface FabricOptions {
  /** The Identifier of the NLRI to use. By default 0. */
  readonly instance?: bigint;
}

export interface FabricNode {
  /** The router id if it has no name. */
  readonly name: string;
  readonly id: string;
  readonly asn: number;
  readonly srv6: boolean;
  readonly algorithms: readonly number[];
  /** Why no path can use it. */
  readonly reason?: string;
}

/** One direction of a link. */
export interface FabricLink {
  readonly from: string;
  readonly to: string;
  /** What the `from` node calls it. */
  readonly name?: string;
  readonly metric?: number;
  readonly te: TeAttributes;
  /** Why no path can use it. */
  readonly reason?: string;
}

export interface FabricTopology {
  readonly nodes: readonly FabricNode[];
  readonly links: readonly FabricLink[];
  /** The other NLRI, TLVs and SIDs that are not used. */
  readonly ignored: readonly { readonly item: string; readonly node?: string; readonly reason: string }[];
}

/** The keys of a computed path in the configuration, with colours by number. */
export interface Constraints {
  readonly minimize?: MetricType;
  readonly algorithm?: number;
  readonly 'exclude-colors'?: readonly number[];
  readonly 'include-any-colors'?: readonly number[];
  readonly 'include-all-colors'?: readonly number[];
  readonly 'exclude-srlgs'?: readonly number[];
  /** Such as `10Gbps`. */
  readonly 'min-bandwidth'?: string;
  /** Such as `2ms`. */
  readonly 'max-delay'?: string;
  /** Such as `0.1%`. */
  readonly 'max-loss'?: string;
  readonly avoid?: readonly string[];
  readonly visit?: readonly string[];
  readonly 'avoid-anomalous'?: boolean;
}

export interface PathQuestion {
  /** A node's name or router id. */
  readonly from: string;
  /** The same, or the name of an external peer or of a peer set. */
  readonly to: string;
  /** The family of the inner packets, which decides the last SID. By default `ipv6`. */
  readonly family?: 'ipv6' | 'ipv4';
  /** By default `full`. */
  readonly encapsulation?: 'full' | 'reduced';
  readonly path?: Constraints;
}

export interface Path {
  readonly found: true;
  /** The addresses to push, in the order in which they are visited, compressed where the SIDs allow. */
  readonly segments: readonly string[];
  /** Every link that a packet may cross. */
  readonly links: readonly { readonly from: string; readonly to: string; readonly name?: string }[];
  /** The metrics of the worst equal-cost branch. A metric is undefined if a link on the way does not advertise it. */
  readonly metrics: {
    readonly hops: number;
    readonly igp?: number;
    readonly te?: number;
    /** Microseconds. */
    readonly delay?: number;
    /** Percent. */
    readonly loss: number;
    /** Bits a second, at the narrowest link. */
    readonly bandwidth?: number;
  };
  /** Likely mistakes in the question, such as a node to avoid that does not exist. */
  readonly warnings: readonly string[];
}

export interface NoPath {
  readonly found: false;
  readonly reason: string;
}
