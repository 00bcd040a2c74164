import type { Statistics } from '../views/vitals.js';
import { stateSet, type Exposition, type Labels, type Sample } from './exposition.js';

const BGP_STATES = ['idle', 'connect', 'active', 'opensent', 'openconfirm', 'established'];

function describeBgp(out: Exposition, { peers }: Statistics): void {
  type Peer = (typeof peers)[number];
  const labelsOf = ({ role, name }: Peer): Labels => ({ role, peer: name });
  const each = (value: (peer: Peer) => Sample[1]): Sample[] =>
    peers.map((peer) => [labelsOf(peer), value(peer)]);
  out.gauge(
    'sr6_bgp_session_info',
    'Who the peer is, as far as that is known.',
    peers.map((peer) => [
      { ...labelsOf(peer), address: peer.address ?? '', asn: peer.asn ?? '', router_id: peer.id ?? '' },
      1,
    ]),
  );
  out.gauge(
    'sr6_bgp_session_state',
    'Whether the session is in this state.',
    peers.flatMap((peer) => stateSet(labelsOf(peer), BGP_STATES, peer.state)),
  );
  out.gauge(
    'sr6_bgp_session_last_change_timestamp_seconds',
    'When the session last came up or went down.',
    each(({ since }) => since && since / 1000),
  );
  out.counter(
    'sr6_bgp_session_flaps_total',
    'Established sessions that have ended.',
    each(({ establishments, state }) => establishments - Number(state === 'established')),
  );
  out.counter(
    'sr6_bgp_messages_received_total',
    'BGP messages received.',
    each((peer) => peer.messagesReceived),
  );
  out.counter(
    'sr6_bgp_messages_sent_total',
    'BGP messages sent.',
    each((peer) => peer.messagesSent),
  );
  out.counter(
    'sr6_bgp_updates_received_total',
    'UPDATE messages received.',
    each((peer) => peer.updatesReceived),
  );
  out.counter(
    'sr6_bgp_updates_sent_total',
    'UPDATE messages sent.',
    each((peer) => peer.updatesSent),
  );
}

function describeExternalPeers(out: Exposition, { externalPeers }: Statistics): void {
  const each = (field: 'received' | 'announced' | 'maxPrefixes'): Sample[] =>
    externalPeers.map((peer) => [{ peer: peer.name }, peer[field]]);
  out.gauge('sr6_external_prefixes_received', 'Prefixes held from the external peer.', each('received'));
  out.gauge('sr6_external_prefixes_announced', 'Prefixes announced to the external peer.', each('announced'));
  out.gauge('sr6_external_prefixes_limit', 'The max-prefixes of the external peer.', each('maxPrefixes'));
}

function describeBfd(out: Exposition, { bfd }: Statistics): void {
  const each = (value: (session: (typeof bfd)[number]) => Sample[1]): Sample[] =>
    bfd.map((session) => [{ interface: session.interface }, value(session)]);
  out.gauge(
    'sr6_bfd_session_up',
    'Whether the BFD session is up.',
    each(({ state }) => state === 'up'),
  );
  out.counter(
    'sr6_bfd_session_failures_total',
    'Failures of a BFD session that was up.',
    each(({ failures }) => failures),
  );
  out.counter(
    'sr6_bfd_packets_received_total',
    'BFD packets accepted.',
    each(({ received }) => received),
  );
  out.counter(
    'sr6_bfd_packets_sent_total',
    'BFD packets sent.',
    each(({ sent }) => sent),
  );
  out.counter(
    'sr6_bfd_packets_discarded_total',
    'BFD packets discarded.',
    each(({ discarded }) => discarded),
  );
}

export function describeSessions(out: Exposition, statistics: Statistics): void {
  out.gauge(
    'sr6_link_up',
    'Whether the link has an adjacency.',
    statistics.links.map(({ name, up }) => [{ interface: name }, up]),
  );
  describeBgp(out, statistics);
  describeExternalPeers(out, statistics);
  describeBfd(out, statistics);
}
