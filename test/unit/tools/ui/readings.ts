/** Made-up answers of an agent. */

/** Both directions of an unnumbered link. */
export function link(a: string, b: string, more = {}, nth = 1) {
  const base = { metric: 10, te: {}, state: 'up', families: ['ipv6'], msd: {}, ...more };
  return [
    { from: a, to: b, name: `to-${b}.${nth}`, ids: { local: nth, remote: nth + 100 }, ...base },
    { from: b, to: a, name: `to-${a}.${nth}`, ids: { local: nth + 100, remote: nth }, ...base },
  ];
}

/** The first name is this router's. */
export function reading(names: string[], links: object[], { topology = {}, ...views } = {}) {
  const nodes = names.map((name, index) => ({
    ...{ name, id: `10.0.${index >> 8}.${index & 255}`, asn: 65000 + index, status: 'transit' },
    ...{ reachable: true, distance: index, srv6: true, algorithms: [0], msd: {} },
  }));
  return {
    topology: { nodes, links, peers: [], peerSets: [], ignored: [], ...topology },
    ...{ algorithms: [], sids: [], policies: [], peers: [], ...views },
  };
}

export const numbered = (stem: string, count: number) =>
  Array.from({ length: count }, (_, index) => `${stem}${index + 1}`);

export const fullMesh = (lower: string[], upper: string[]) =>
  lower.flatMap((a) => upper.flatMap((b) => link(a, b)));
