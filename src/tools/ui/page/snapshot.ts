/** What the server tells the page. Values are formatted already, and text from the wire is escaped. */

/** A small table in the side panel. The first cell of a row is its label. */
export interface Section {
  readonly title: string;
  readonly head?: readonly string[];
  readonly rows: readonly (readonly string[])[];
}

/** Whatever the side panel can describe. Its id is the same in every snapshot. */
export interface Subject {
  readonly id: string;
  readonly name: string;
  readonly state: string;
  /** What is wrong with it. */
  readonly problem?: string;
  readonly sections: readonly Section[];
}

export interface MapNode extends Subject {
  readonly kind: 'self' | 'router' | 'peer';
  readonly state: 'up' | 'down';
  readonly asn?: number;
  readonly routerId?: string;
}

export type LinkState = 'up' | 'one-way' | 'down';
export type Measure = 'igp' | 'te' | 'delay' | 'bandwidth' | 'utilized' | 'loss';

/** One line on the map: a plain link, or a member of a bundle. */
export interface Strand {
  readonly id: string;
  readonly state: LinkState;
}

/** Both directions of a link. */
export interface MapLink extends Subject {
  readonly source: string;
  readonly target: string;
  readonly state: LinkState;
  readonly external: boolean;
  /** Of a one-way link: the node that it is advertised to lead to. */
  readonly toward?: string;
  readonly strands: readonly Strand[];
  readonly labels: Partial<Record<Measure, string>>;
}

export interface MapAlgorithm extends Subject {
  readonly algorithm: number;
  readonly metric?: Measure;
  readonly nodes: readonly string[];
  /** The links between those nodes. One that is pruned in a single direction keeps the other's metric. */
  readonly links: readonly { readonly id: string; readonly metric?: string; readonly pruned?: string }[];
}

export interface MapPolicy extends Subject {
  readonly summary: string;
  readonly hops: readonly { readonly strand: string; readonly toward: string }[];
}

export interface SidRow {
  readonly sid: string;
  readonly node: string;
  readonly nodeName: string;
  readonly behavior: string;
  readonly toward: string;
  readonly algorithm: number;
  readonly state: 'installed' | 'pending' | 'failed' | 'valid' | 'ignored';
  readonly packets?: string;
  readonly bytes?: string;
  readonly reason?: string;
}

export interface Fabric {
  readonly nodes: readonly MapNode[];
  readonly links: readonly MapLink[];
  readonly algorithms: readonly MapAlgorithm[];
  readonly policies: readonly MapPolicy[];
  readonly sids: readonly SidRow[];
  /** Advertisements that the agent does not use, other than links and SIDs. */
  readonly ignored: Section;
  /** How many routers are too far away to be drawn. */
  readonly omitted: number;
}

export interface Snapshot {
  /** Why the agent gave no answer. The fabric is then the last that it gave. */
  readonly trouble?: string;
  /** Milliseconds between two readings of the agent. */
  readonly period: number;
  readonly fabric?: Fabric;
}
