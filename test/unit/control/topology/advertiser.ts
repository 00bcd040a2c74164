import { Topology } from '../../../../src/control/topology/topology.js';
import { decodeNlri, encodeNlri } from '../../../../src/wire/nlri.js';
import { decodeTlvs, encodeTlvs, tlv, type Tlv } from '../../../../src/wire/tlv.js';

export const identity = (n: number) => ({ asn: 65000 + n, id: `10.0.${n >> 8}.${n & 255}` });
export const descriptorsOf = (n: number) => [tlv('asn', identity(n).asn), tlv('bgpRouterId', identity(n).id)];

export const DOWN = tlv('spfStatus', 1);
export const NO_TRANSIT = tlv('spfStatus', 2);
export const SRV6 = tlv('srv6Capabilities', { flags: 0 });
export const CODE = { end: 1, endX: 5, dt6: 18, dt4: 19, dt46: 20, endUsd: 28, endXUsd: 32 };

export const igpMetric = (metric: number) => tlv('igpMetric', { metric, width: 4 });
export const locatorTlv = (algorithm: number, metric = 0) =>
  tlv('srv6Locator', { flags: 0, algorithm, metric, subTlvs: [] });
export const definition = (fields = {}, ...subTlvs: Tlv[]) =>
  tlv('flexAlgoDefinition', {
    algorithm: 128,
    metricType: 0,
    calculationType: 0,
    priority: 128,
    subTlvs,
    ...fields,
  });
export const behaviorTlv = (behavior: number, algorithm = 0) =>
  tlv('endpointBehavior', { behavior, flags: 0, algorithm });
export const endXTlv = (sid: string, behavior = CODE.endX, subTlvs: Tlv[] = [], algorithm = 0) =>
  tlv('endXSid', { sid, behavior, algorithm, flags: 0, weight: 0, subTlvs });

export const unnumbered = (local: number, remote: number, families = [1, 2]) => [
  tlv('linkIdentifiers', { local, remote }),
  ...families.map((family) => tlv('addressFamily', family)),
];
export const numbered = (local: string, remote: string) =>
  local.includes(':')
    ? [tlv('ipv6Interface', local), tlv('ipv6Neighbor', remote)]
    : [tlv('ipv4Interface', local), tlv('ipv4Neighbor', remote)];

/** Feeds a topology as the LSDB does, through the real codec. Each method returns a function that withdraws. */
export class Advertiser {
  readonly topology = new Topology(0n);

  /** `attributes` is null for an NLRI without a BGP-LS attribute. */
  advertise(nlriType: number, n: number, fields: object, attributes: Tlv[] | null) {
    const defaults = { protocolId: 4, identifier: 0n, local: descriptorsOf(n), descriptors: [] };
    const bytes = encodeNlri({ kind: 'node', nlriType, ...defaults, ...fields });
    const key = bytes.toString('latin1');
    const tlvs = attributes ? decodeTlvs(encodeTlvs([tlv('sequenceNumber', 1n), ...attributes])) : [];
    this.topology.set(key, decodeNlri(bytes), tlvs);
    return () => this.topology.delete(key, decodeNlri(bytes));
  }

  node(n: number, ...attributes: Tlv[]) {
    return this.advertise(1, n, {}, [...attributes, tlv('nodeName', `r${n}`), SRV6]);
  }

  link(from: number, to: number, descriptors: Tlv[], ...attributes: Tlv[]) {
    const fields = { remote: descriptorsOf(to), descriptors };
    return this.advertise(2, from, fields, [...attributes, igpMetric(1)]);
  }

  prefix(n: number, prefix: string, ...attributes: Tlv[]) {
    return this.barePrefix(n, prefix, [...attributes, tlv('prefixMetric', 0)]);
  }

  barePrefix(n: number, prefix: string, attributes: Tlv[] | null) {
    const descriptors = [tlv('ipReachability', prefix)];
    return this.advertise(prefix.includes(':') ? 4 : 3, n, { descriptors }, attributes);
  }

  locator(n: number, prefix = `fc00:0:${n}::/48`, algorithm = 0) {
    return this.prefix(n, prefix, locatorTlv(algorithm));
  }

  sid(n: number, sid: string, ...attributes: Tlv[]) {
    return this.advertise(6, n, { descriptors: [tlv('sidInformation', sid)] }, attributes);
  }
}
