import { IP_FAMILIES } from '../../base/ip.js';
import type { Statistics } from '../views/vitals.js';
import { byKey, stateSet, type Exposition, type Sample } from './exposition.js';

function describeLsdb(out: Exposition, { lsdb, topology }: Statistics): void {
  out.gauge(
    'sr6_lsdb_entries',
    'NLRI in use.',
    lsdb.flatMap(({ family, entries }) => byKey('kind', entries, { family })),
  );
  out.counter(
    'sr6_lsdb_rejected_total',
    'Malformed NLRI that were treated as withdrawn.',
    lsdb.map(({ family, rejected }) => [{ family }, rejected]),
  );
  out.gauge('sr6_topology_nodes', 'Routers, with this one.', byKey('state', topology.nodes));
  out.gauge(
    'sr6_topology_ignored_prefixes',
    'Advertisements of prefixes that are ignored.',
    topology.ignoredPrefixes,
  );
}

function describeSpf(out: Exposition, { spf }: Statistics): void {
  const last = spf.log.at(-1);
  out.counter('sr6_spf_runs_total', 'SPF runs.', spf.runs);
  out.counter('sr6_spf_triggers_total', 'Events that called for SPF.', spf.triggers);
  out.counter('sr6_spf_duration_seconds_total', 'Time spent in SPF.', spf.totalRunTime / 1000);
  out.gauge(
    'sr6_spf_last_duration_seconds',
    'How long the last SPF run took.',
    last && (last.endedAt - last.startedAt) / 1000,
  );
  out.gauge(
    'sr6_spf_last_run_timestamp_seconds',
    'When the last SPF run started.',
    last && last.startedAt / 1000,
  );
  out.gauge(
    'sr6_spf_backoff_state',
    'Whether the back-off is in this state.',
    stateSet({}, ['quiet', 'short-wait', 'long-wait'], spf.state),
  );
  out.counter('sr6_path_computations_total', 'Computations of dynamic paths.', spf.pathComputations);
}

function describeFib(out: Exposition, { dataplane, drops }: Statistics): void {
  out.gauge('sr6_dataplane_info', 'What forwards SIDs and policies.', [
    [{ backend: dataplane.backend.name }, 1],
  ]);
  const { firewall } = dataplane.backend;
  out.gauge(
    'sr6_firewall_short_cut',
    'Whether the fast path goes past netfilter.',
    firewall && IP_FAMILIES.map((family): Sample => [{ family }, Number(firewall.shortCut.includes(family))]),
  );
  out.gauge('sr6_fib_routes', 'Our routes in the main table.', dataplane.routes);
  out.gauge('sr6_fib_groups', 'Our next-hop groups in the kernel.', dataplane.groups);
  out.gauge('sr6_fib_next_hops', 'Our single next hops in the kernel.', dataplane.nextHops);
  out.gauge(
    'sr6_fib_preferred_source_info',
    'The preferred source of our routes, in each family that has one.',
    Object.entries(dataplane.sources).map(([family, address]) => [{ family, address }, 1]),
  );
  out.gauge('sr6_fib_queued_routes', 'Routes that wait to be written.', dataplane.queued);
  out.gauge(
    'sr6_fib_failures',
    'Entries that could not be installed or removed.',
    byKey('kind', dataplane.failures),
  );
  out.counter(
    'sr6_dropped_packets_total',
    'Packets that the dataplane dropped.',
    byKey('reason', Object.fromEntries(drops)),
  );
}

function describeSids(out: Exposition, { ownSids, topology }: Statistics): void {
  const own = ['installed', 'pending', 'failed'].map((state): Sample => [
    { state },
    ownSids.filter((sid) => sid.state === state).length,
  ]);
  const each = (field: 'packets' | 'bytes'): Sample[] =>
    ownSids.map((row) => [{ sid: row.sid, behavior: row.behavior, algorithm: row.algorithm }, row[field]]);
  out.gauge('sr6_sids', 'Our SIDs and labels, and the SRv6 SIDs of other routers.', [
    ...own,
    ...byKey('state', topology.sids),
  ]);
  out.counter('sr6_sid_packets_total', 'Packets that a SID or label of ours has served.', each('packets'));
  out.counter('sr6_sid_bytes_total', 'Bytes that a SID or label of ours has served.', each('bytes'));
}

function describePolicies(out: Exposition, { policies }: Statistics): void {
  const each = (field: 'validPaths' | 'packets' | 'bytes'): Sample[] =>
    policies.map((policy) => [{ policy: policy.name }, policy[field]]);
  out.gauge(
    'sr6_policy_state',
    'Whether the policy is in this state.',
    policies.flatMap(({ name, state }) => stateSet({ policy: name }, ['active', 'down', 'failed'], state)),
  );
  out.gauge('sr6_policy_valid_paths', 'Candidate paths that are valid.', each('validPaths'));
  out.counter('sr6_policy_packets_total', 'Packets that the policy has steered.', each('packets'));
  out.counter('sr6_policy_bytes_total', 'Bytes that the policy has steered.', each('bytes'));
}

export function describeRouting(out: Exposition, statistics: Statistics): void {
  for (const describe of [describeLsdb, describeSpf, describeFib, describeSids, describePolicies])
    describe(out, statistics);
}
