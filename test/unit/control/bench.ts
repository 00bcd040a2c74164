import { Reloadable } from '../../../src/base/settings.js';
import { parseConfig } from '../../../src/config/parse.js';
import { Neighbors } from '../../../src/control/bgp/neighbors/neighbors.js';
import type { Session } from '../../../src/control/bgp/session/session.js';
import { encodeNlri } from '../../../src/wire/nlri.js';
import { decodeTlvs, encodeTlvs, tlv, type Tlv } from '../../../src/wire/tlv.js';
import { encodeReach, encodeUnreach, type Update } from '../../../src/wire/update.js';
import { RecordingLog } from '../../support/recording-log.js';
import { Simulation } from '../../support/simulation.js';

export const SELF = { asn: 65001, id: '10.0.0.1' };
export const FAR = { asn: 64999, id: '10.9.9.9' };

export const descriptorsOf = ({ asn, id }) => [tlv('asn', asn), tlv('bgpRouterId', id)];

function nlri(kind, nlriType, origin, more) {
  return encodeNlri({
    kind,
    nlriType,
    protocolId: 4,
    identifier: 0n,
    local: descriptorsOf(origin),
    descriptors: [],
    ...more,
  });
}

export const nodeNlri = (origin, more = {}) => nlri('node', 1, origin, more);
export const prefixNlri = (origin, prefix, more = {}) =>
  nlri('prefix', 4, origin, { descriptors: [tlv('ipReachability', prefix)], ...more });
export const linkNlri = (origin, remote, more = {}) =>
  nlri('link', 2, origin, {
    remote: descriptorsOf(remote),
    descriptors: [tlv('linkIdentifiers', { local: 1, remote: 0 }), tlv('addressFamily', 2)],
    ...more,
  });

export const sequence = (value: number | bigint) => tlv('sequenceNumber', BigInt(value));

/** A neighbour whose session is real, and whose UPDATEs the test writes. */
class Puppet {
  session!: Session;
  /** The family that it writes and listens to. */
  family = 'bgp-ls-spf';
  /** Each UPDATE that the router sent. */
  readonly updates: Update[] = [];
  /** What the router advertises now, by the NLRI's hex. */
  private readonly table = new Map<string, Update>();
  readonly neighbors: Neighbors;

  constructor(
    private readonly simulation: Simulation,
    readonly identity: { asn: number; id: string },
    readonly host,
    settings: object,
  ) {
    const ignore = () => undefined;
    this.neighbors = new Neighbors({
      settings: new Reloadable(parseConfig(JSON.stringify({ router: identity, ...settings }), 'puppet')),
      clock: simulation.clock,
      transport: host,
      log: new RecordingLog(),
      onAdjacencies: ignore,
      handler: {
        established: (session) => void (this.session = session),
        update: (_, update) => {
          if ((update.reach?.family ?? update.unreach?.family ?? update.endOfRib) !== this.family) return;
          this.updates.push(update);
          for (const one of update.unreach?.nlri ?? []) this.table.delete(one.toString('hex'));
          for (const one of update.reach?.nlri ?? []) this.table.set(one.toString('hex'), update);
        },
        routeRefresh: ignore,
        writable: ignore,
        sweep: ignore,
        setInterfaces: ignore,
        closed: () => this.table.clear(),
      },
    });
  }

  announce(one: Buffer, tlvs: Tlv[] | Buffer | undefined, { via = [] as number[], ...path } = {}) {
    const asns = this.session.internal ? via : [this.identity.asn, ...via];
    const { messages } = encodeReach(
      {
        family: this.family,
        nextHop: [this.session.localAddress],
        path: {
          origin: 'igp',
          asPath: asns.length > 0 ? [{ type: 'sequence', asns }] : [],
          localPref: this.session.internal ? 100 : undefined,
          others: [],
          ...path,
        },
        linkState: Array.isArray(tlvs) ? encodeTlvs(tlvs) : tlvs,
        nlri: [one],
      },
      this.session,
    );
    this.send(messages);
  }

  withdraw(one: Buffer) {
    this.send(encodeUnreach(this.family, [one], 4096));
  }

  send(messages: Buffer[]) {
    this.session.send(Buffer.concat(messages));
    this.simulation.clock.advance(10);
  }

  heard(one: Buffer) {
    return this.table.get(one.toString('hex'));
  }

  tlvs(one: Buffer) {
    return decodeTlvs(this.heard(one)?.linkState ?? Buffer.alloc(0));
  }

  value(one: Buffer, name: string) {
    return this.tlvs(one).find((item) => item.name === name)?.value;
  }

  asPath(one: Buffer) {
    return this.heard(one)?.path.asPath.flatMap(({ asns }) => asns);
  }

  get all(): Buffer[] {
    return [...this.table.keys()].map((hex) => Buffer.from(hex, 'hex'));
  }
}

interface Neighbor {
  asn: number;
  id: string;
  client?: boolean;
  controller?: boolean;
  export?: string[];
}

/** One router, with puppets around it. One in the router's own AS gets an iBGP session that is no link. */
export function bench(peers: Neighbor[], settings = {}, family = 'bgp-ls-spf') {
  const simulation = new Simulation();
  const node = simulation.addNode({ sessions: [], controllers: [], ...settings });
  const puppets = peers.map(({ client = false, controller, export: exported, ...identity }, index) => {
    const loopback = `2001:db8:ee::${index + 1}`;
    const host = simulation.network.addHost(loopback);
    const name = `eth${index}`;
    simulation.network.addCable({ host: node.host, name }, { host, name });
    if (controller) {
      node.config.controllers.push({ neighbor: loopback, asn: identity.asn, export: exported });
      return new Puppet(simulation, identity, host, {
        controllers: [{ neighbor: node.loopback, asn: SELF.asn }],
      });
    }
    if (identity.asn !== SELF.asn) {
      node.config.links.push({ interface: name, export: exported });
      return new Puppet(simulation, identity, host, { links: [{ interface: name }] });
    }
    node.config.sessions.push({ neighbor: loopback, asn: SELF.asn, 'route-reflector-client': client });
    return new Puppet(simulation, identity, host, { sessions: [{ neighbor: node.loopback, asn: SELF.asn }] });
  });
  for (const puppet of puppets) puppet.family = family;
  node.start();
  for (const { neighbors, host } of puppets) {
    neighbors.start();
    host.attach(neighbors);
  }
  simulation.clock.advance(1000);
  return { node, puppets, clock: simulation.clock, simulation };
}

export const external = (count: number) =>
  Array.from({ length: count }, (_, index) => ({ asn: 65101 + index, id: `10.1.0.${index + 1}` }));
