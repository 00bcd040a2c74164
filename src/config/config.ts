import type { Address, Prefix } from '../base/ip.js';
import type { Secret } from '../base/secret.js';
import type { Behavior } from '../model/behavior.js';
import type { BfdTimers } from '../model/bfd.js';
import type { Affinity, MetricType, TeAttributes } from '../model/te.js';

/** A checked configuration: defaults are filled in, addresses are canonical, and times are milliseconds. */
export interface Config {
  readonly router: RouterConfig;
  readonly dataplane: 'auto' | 'kernel' | 'ebpf';
  readonly ebpf: EbpfConfig;
  readonly kernel: KernelConfig;
  readonly colors: ColorNames;
  readonly locators: readonly LocatorConfig[];
  readonly algorithms: readonly AlgorithmConfig[];
  readonly prefixes: readonly PrefixConfig[];
  readonly links: readonly LinkConfig[];
  readonly sessions: readonly SessionConfig[];
  readonly externalPeers: readonly ExternalPeerConfig[];
  /** BGP-LS consumers, which speak only SAFI 71. */
  readonly controllers: readonly ControllerConfig[];
  /** One entry for each session, of any kind, that has a password or TTL security. */
  readonly protections: readonly Protection[];
  readonly edge: EdgeConfig;
  readonly sids: readonly SidConfig[];
  readonly mpls: MplsConfig;
  readonly policies: readonly PolicyConfig[];
  readonly timers: TimersConfig;
  readonly spf: SpfConfig;
  readonly limits: LimitsConfig;
  readonly gracefulRestart: GracefulRestartConfig;
  readonly monitoring?: MonitoringConfig;
}

/** The names that the file gives to colours (administrative groups). */
export type ColorNames = Readonly<Record<string, number>>;

/** The TCP-MD5 password and TTL security of one session. */
export interface Protection {
  /** If absent, any link-local address matches. */
  readonly neighbor?: Address;
  /** Set exactly if the neighbour is link-local. */
  readonly interface?: string;
  /** The TCP-MD5 key (RFC 2385). */
  readonly password?: Secret;
  /** The most hops to the neighbour (RFC 5082). */
  readonly hops?: number;
}

/** The edge of the SR domain (RFC 8754 §5.1). */
export interface EdgeConfig {
  /** The external peers' interfaces and the untrusted ones. As read from the file, some may be patterns. */
  readonly interfaces: readonly string[];
  /** Packets from those interfaces to these prefixes are dropped. */
  readonly blocks: readonly Prefix[];
  /** No block for the other routers' SIDs was given, and none could be inferred. */
  readonly partial: boolean;
}

export interface RouterConfig {
  readonly asn: number;
  readonly id: Address;
  readonly name?: string;
  /** The BGP-LS Identifier, which is the same across the domain (RFC 9552 §5.2). */
  readonly instance: bigint;
  /** The node's SPF status (RFC 9815 §5.2.1.1). */
  readonly status: 'transit' | 'no-transit' | 'unreachable';
  readonly clusterId: Address;
  /** The outer source address of encapsulated packets; by default, the first End SID. */
  readonly sourceAddress?: Address;
  /** The sources of this host's own packets, at most one for each family. */
  readonly preferredSources: readonly Address[];
  /** Advertise a link only after its neighbour's End-of-RIB (RFC 9815 §10.4). */
  readonly waitForEndOfRib: boolean;
}

/** How sr6 writes to the kernel. */
export interface KernelConfig {
  /** The protocol number and the metric of our routes. */
  readonly protocol: number;
  readonly metric: number;
  /** If false, routes are plain multipath routes. */
  readonly nextHopObjects: boolean;
  /** If absent, the host's multipath hash is not changed. */
  readonly multipathHash?: 'ports';
}

export const HOOKS = ['auto', 'tc', 'xdp', 'xdp-generic'] as const;
export type HookChoice = (typeof HOOKS)[number];

export interface EbpfConfig {
  /** Where the fast path attaches on the interfaces of the links. */
  readonly hook: HookChoice;
  /** Overrides by interface name or, in the file, by pattern. An interface that is not a link gets a hook too. */
  readonly interfaces: Readonly<Record<string, HookChoice>>;
  /** With `bypass`, the fast path skips netfilter even where there are rules. The default is `obey`. */
  readonly firewall?: 'obey' | 'bypass';
}

export interface LocatorConfig {
  readonly prefix: Prefix;
  readonly algorithm: number;
  readonly metric: number;
  /** With the prefix length, these give the SID structure. */
  readonly blockLength: number;
  readonly functionLength: number;
  /** Its End and End.X SIDs have the NEXT-CSID flavour (RFC 9800 §4.1). */
  readonly nextCsid: boolean;
}

/** A Flexible Algorithm Definition to advertise (RFC 9350 §5). Taking part also needs a locator. */
export interface AlgorithmConfig {
  readonly algorithm: number;
  readonly metricType: MetricType;
  readonly priority: number;
  readonly affinity: Affinity;
}

export interface PrefixConfig {
  readonly prefix: Prefix;
  readonly metric: number;
  readonly tags: readonly number[];
  /** The prefix is advertised only while this interface is up. */
  readonly interface?: string;
}

export interface LinkConfig {
  readonly interface: string;
  /** If absent, router advertisements find it. An address that is not link-local makes the link numbered. */
  readonly neighbor?: Address;
  /** If absent, any AS in the neighbour's OPEN is accepted. */
  readonly asn?: number;
  readonly metric: number;
  readonly te?: TeConfig;
  readonly bfd?: BfdTimers;
  /** Wait for the neighbour to connect. */
  readonly passive: boolean;
  /** Present if each member of the bundle gets an End.X SID. */
  readonly bundle?: BundleConfig;
  readonly export: readonly Export[];
  /** The peering models of RFC 9815 §4.1, §4.2 and §4.3, in that order. */
  readonly session:
    | { readonly kind: 'link' }
    | { readonly kind: 'shared'; readonly neighbor: Address }
    | { readonly kind: 'none'; readonly neighborAsn: number; readonly neighborId: Address };
}

export interface TeConfig {
  readonly attributes: TeAttributes;
  /** Present if utilized and available bandwidth come from the interface's counters. */
  readonly measure?: MeasureConfig;
}

/** A percentage is of the link's bandwidth or, where that is unknown, of the value last advertised. */
export type Threshold = { readonly percent: number } | { readonly bandwidth: number };

/** RFC 8570 §5 to §7. */
export interface MeasureConfig {
  readonly interval: number;
  /** A change up to this is not advertised. */
  readonly threshold: Threshold;
  /** A change above this does not wait for the hold-down. */
  readonly acceleratedThreshold?: Threshold;
  readonly holdDown: number;
}

/** What can be exported to a neighbour in SAFI 71: the egress peerings, and the LSDB. */
export const EXPORTS = ['epe', 'fabric'] as const;
export type Export = (typeof EXPORTS)[number];

/** A session that is not tied to a link: iBGP or multihop eBGP. */
export interface SessionConfig {
  readonly neighbor: Address;
  readonly asn: number;
  readonly localAddress?: Address;
  readonly routeReflectorClient: boolean;
  readonly export: readonly Export[];
  readonly passive: boolean;
}

export interface ControllerConfig extends SessionConfig {
  /** If false, NLRI types newer than RFC 9552's are not sent, for a consumer that cannot skip them. */
  readonly sidNlri: boolean;
}

/** How the members of a bundle are advertised (RFC 9085 §2.2.3). */
export interface BundleConfig {
  /** TE attributes by member name. An unlisted member advertises only its speed, as its bandwidth. */
  readonly te: Readonly<Record<string, NonNullable<LinkConfig['te']>>>;
}

export const PEERING_KINDS = ['peer-node', 'peer-adj', 'peer-set'] as const;
export type PeeringKind = (typeof PEERING_KINDS)[number];

/** An eBGP neighbour outside the fabric. */
export interface ExternalPeerConfig {
  readonly name: string;
  readonly neighbor: Address;
  readonly asn: number;
  /** The peer's Member-ASN, in a confederation (RFC 9086 §4.1). */
  readonly memberAsn?: number;
  /** Set for a direct peer, whose session runs on its one link. */
  readonly interface?: string;
  readonly localAddress?: Address;
  readonly passive: boolean;
  /** The links that lead to the peer. A direct peer has one. */
  readonly links: readonly PeerLinkConfig[];
  readonly announce: readonly Prefix[];
  /** The limit applies to each address family. */
  readonly maxPrefixes: number;
  /** The kinds of peering SID to allocate, as SRv6 SIDs and as labels. Bundle members follow `bundle`. */
  readonly sids: readonly PeeringKind[];
  readonly labels: readonly PeeringKind[];
  /** Its SIDs stay when their link or session fails, and use a backup path (RFC 9086 §5, the B flag). */
  readonly backup: boolean;
  /** The names of the peer sets that it is in, and its weight in them. */
  readonly sets: readonly string[];
  readonly weight: number;
}

/** The labels of peering SIDs. */
export interface MplsConfig {
  readonly range: { readonly first: number; readonly last: number };
  /** With `index`, the range is advertised as the SRGB, and each label as an offset in it (RFC 9086 §5). */
  readonly advertise: 'label' | 'index';
}

export interface PeerLinkConfig {
  readonly interface: string;
  /** The peer's address on this link. */
  readonly neighbor: Address;
  readonly weight: number;
  readonly te?: LinkConfig['te'];
  readonly bundle?: BundleConfig;
}

export interface SidConfig {
  readonly sid: Address;
  readonly behavior: Behavior;
  /** For End.X and End.DX. It is one of the links, unless `nextHop` is given. */
  readonly interface?: string;
  /** For End.DX towards a neighbour outside the fabric. */
  readonly nextHop?: Address;
}

export interface PolicyConfig {
  readonly name: string;
  readonly steer: readonly Prefix[];
  /** The endpoint: a node by name or router id, or an exit. If absent, it is wherever the segments end. */
  readonly to?: string | ExitReference;
  /** H.Encaps.Red rather than H.Encaps. */
  readonly reduced: boolean;
  /** What becomes of the traffic while no path is valid. */
  readonly fallback: 'routing' | 'drop';
  /** The candidate paths, in order of preference. The first valid one carries the traffic. */
  readonly paths: readonly PathConfig[];
}

export type PathConfig = ExplicitPath | DynamicPath;

/** The most segment lists in one candidate path. */
export const MAX_SEGMENT_LISTS = 8;

export interface ExplicitPath {
  readonly lists: readonly { readonly segments: readonly SegmentConfig[]; readonly weight: number }[];
  /** The algorithm whose SIDs are used for the named nodes and links. */
  readonly algorithm: number;
}

/** Text is a SID, a node's name or router id, or the name of a peer or a peer set. */
export type SegmentConfig = string | LinkSegment | ExitReference;

/** A way out of the fabric. `at` is the egress router. */
export type ExitReference = { readonly at?: string } & (
  | { readonly peer: string; readonly interface?: string; readonly member?: string }
  | { readonly peerSet: string }
);

export interface LinkSegment {
  readonly from: string;
  readonly to: string;
  /** At `from`, to choose among parallel links. */
  readonly interface?: string;
  /** At `from`, the one member of the bundle to take. */
  readonly member?: string;
}

/** Units are those of TeAttributes. */
export interface DynamicPath extends Affinity {
  readonly algorithm: number;
  /** If absent, the algorithm's own metric is minimized. */
  readonly minimize?: MetricType;
  /** This applies to each link. */
  readonly minBandwidth?: number;
  /** This and `maxLoss` apply to the whole path. */
  readonly maxDelay?: number;
  readonly maxLoss?: number;
  /** Nodes, by name or router id. */
  readonly avoid: readonly string[];
  /** Nodes to pass through, in this order. */
  readonly visit: readonly string[];
  readonly avoidAnomalous: boolean;
}

export interface TimersConfig {
  readonly hold: number;
  readonly connectRetry: number;
  /** MinRouteAdvertisementInterval. Status changes and withdrawals bypass it. */
  readonly minAdvertisement: number;
  readonly linkStatusDown: number;
  readonly prefixStatusDown: number;
  readonly selfReadvertisement: number;
  /** How long an NLRI that lost its best path waits before it accepts a longer one. */
  readonly settle: number;
  /** How long an NLRI that lost every path still counts in SPF. It is more than three times `settle`. */
  readonly retain: number;
}

/** RFC 4724. */
export interface GracefulRestartConfig {
  readonly enabled: boolean;
  /** How long our neighbours are to wait for us. */
  readonly restartTime: number;
  /** How long we wait for their End-of-RIB after a restart. */
  readonly deferTime: number;
}

/** RFC 8405 back-off. */
export interface SpfConfig {
  readonly initialDelay: number;
  readonly shortDelay: number;
  readonly longDelay: number;
  readonly timeToLearn: number;
  readonly holdDown: number;
}

export interface LimitsConfig {
  /** The most NLRI from one peer, in each link-state family. */
  readonly nlri: number;
  /** The most NLRI queued for one peer, in each link-state family. */
  readonly queuedNlri: number;
  /** How long a peer that exceeded a limit is refused a session. */
  readonly pause: number;
}

export interface MonitoringConfig {
  /** Where metrics and the health check are served. */
  readonly listen: { readonly address: Address; readonly port: number };
}
