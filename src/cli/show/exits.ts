import type { Views } from '../../management/views/topics.js';
import { table } from './format.js';
import { TE_COLUMNS } from './te.js';

/** The tables of `show topology` about what lies outside the fabric. */
export function exitTables({ peers, peerSets }: Views['topology']): string[] {
  const links = peers.flatMap((peer) =>
    peer.links.flatMap((link) => [
      { peer, link, member: undefined, te: link.te },
      ...link.members.map(({ name, te }) => ({ peer, link, member: name, te })),
    ]),
  );
  return [
    table(peers, [
      { title: 'EXTERNAL PEER', cell: (row) => row.name },
      { title: 'AT', cell: (row) => row.at },
      { title: 'ROUTER ID', cell: (row) => row.id },
      { title: 'AS', cell: (row) => row.asn },
      { title: 'MEMBER AS', cell: (row) => row.memberAsn, optional: true },
    ]),
    table(links, [
      { title: 'EXTERNAL PEER', cell: (row) => row.peer.name },
      { title: 'AT', cell: (row) => row.peer.at },
      { title: 'LINK', cell: (row) => row.link.name },
      { title: 'MEMBER', cell: (row) => row.member, optional: true },
      ...TE_COLUMNS,
    ]),
    table(peerSets, [
      { title: 'PEER SET', cell: (row) => row.name },
      { title: 'AT', cell: (row) => row.at },
      { title: 'PEERS', cell: (row) => row.peers.map(({ name, weight }) => `${name}, weight ${weight}`) },
    ]),
  ];
}
