import { describe, expect, test } from 'vitest';
import { Exposition } from '../../../../src/management/metrics/exposition.js';
import { healthOf } from '../../../../src/management/metrics/health.js';
import { throttled } from '../../../../src/management/metrics/monitoring.js';

describe('health', () => {
  const backend = { name: 'ebpf', hooks: [{ interface: 'eth1' }] };
  const dataplane = { backend, failures: { route: 0 } };
  const up = { name: 'eth1', up: true, state: 'established' };
  const down = { name: 'eth2', up: false, state: 'active' };
  const well = { isRestarting: false, links: [up], peers: [up], dataplane, ownSids: [{}], policies: [] };
  const without = { ...dataplane, backend: { name: 'none', hooks: [] }, backendError: 'why' };
  const detached = { ...backend, hooks: [{ interface: 'eth1', error: 'busy' }] };

  test.each([
    ['all is well', {}, 'ok', []],
    ['no link is configured', { links: [], peers: [] }, 'ok', []],
    ['one of two links is down', { links: [up, down], peers: [up, down] }, 'degraded', ['links', 'sessions']],
    ['every link is down', { links: [down] }, 'failing', ['isolated', 'links']],
    [
      'a restart awaits its links',
      { isRestarting: true, links: [down], peers: [down] },
      'degraded',
      ['restarting'],
    ],
    ['SIDs have no back end', { dataplane: without }, 'failing', ['backend']],
    ['no back end is needed', { dataplane: without, ownSids: [] }, 'ok', []],
    [
      'the kernel cannot be updated',
      { dataplane: { ...dataplane, updateError: 'why' } },
      'failing',
      ['kernel'],
    ],
    ['a route is refused', { dataplane: { ...dataplane, failures: { route: 1 } } }, 'degraded', ['entries']],
    ['a program is refused', { dataplane: { ...dataplane, backend: detached } }, 'degraded', ['programs']],
    ['BFD has stopped', { bfdFault: 'why' }, 'degraded', ['bfd']],
    ['a policy is down', { policies: [{ name: 'p', state: 'down' }] }, 'degraded', ['policies']],
  ])('when %s', (_, change, status, checks) => {
    const health = healthOf({ ...well, ...change });
    expect([health.status, health.reasons.map(({ check }) => check)]).toEqual([status, checks]);
  });

  test('names only the first few of many', () => {
    const { reasons } = healthOf({ ...well, peers: Array(1000).fill(down) });
    expect(reasons[0].message).toBe('not established: eth2, eth2, eth2, eth2, eth2 and 995 more');
  });
});

test('a label cannot end its line or reach a terminal', async () => {
  const out = new Exposition();
  out.gauge('a', 'b', [[{ name: '"} 2\nc \x1b[0m' }, 1]]);
  expect((await out.text()).split('\n').slice(2)).toEqual([String.raw`a{name="\"} 2\\x0ac \\x1b[0m"} 1`, '']);
});

test('callers share an answer while it is made, and for nine times as long again', async () => {
  let [now, runs] = [0, 0];
  const work = async () => ((now += 10), ++runs);
  const answer = throttled(work, { now: () => now });
  expect(await Promise.all([answer(), answer()])).toEqual([1, 1]);
  now = 99;
  expect(await answer()).toBe(1);
  now = 100;
  expect(await answer()).toBe(2);
});
