import { expect, test, vi } from 'vitest';
import { UserError } from '../../../src/base/errors.js';
import { AbsentBackend } from '../../../src/dataplane/backend-choice.js';
import type { DesiredState } from '../../../src/dataplane/backend.js';
import { eventually, type Namespace } from '../../support/namespace.js';
import { ETH1, openDataplane, ownRoutes, twoLinks, watch } from './rig.js';

const STEERED = '2001:db8:a::/48';
const STEERED_IPV4 = '198.51.100.0/24';
const SID = {
  sid: 'fc00:0:1::',
  behavior: { name: 'End', flavors: [] },
  algorithm: 0,
  structure: { block: 32, node: 16, function: 16, argument: 0 },
} as const;
const POLICY = {
  policy: 'gold',
  steer: [STEERED, STEERED_IPV4],
  source: 'fc00:0:1::1',
  lists: [{ id: 'only', segments: ['fc00:0:2::'], weight: 1 }],
  reduced: false,
};
const INSTALLED = { state: 'installed' } as const;

/** With a back end that accepts everything, and asks for routes to eth2. */
async function setUp() {
  const { host } = twoLinks();
  const [{ ifindex: interfaceIndex }] = host.ipJson('link show eth2');
  const reconcile = vi.fn(async ({ sids, encapsulations }: DesiredState) => ({
    sids: new Map(sids.map(({ sid }) => [sid, INSTALLED])),
    policies: new Map(encapsulations.map(({ policy }) => [policy, INSTALLED])),
    routes: [
      ...sids.map(({ sid }) => ({ prefix: `${sid}/128`, owner: { sid }, interfaceIndex })),
      ...encapsulations.flatMap(({ policy, steer }) =>
        steer.map((prefix) => ({ prefix, owner: { policy }, interfaceIndex, mtu: 1400 })),
      ),
    ],
  }));
  const openBackend = async () => Object.assign(new AbsentBackend(''), { reconcile });
  return { host, reconcile, ...(await openDataplane(host, { mode: 'ebpf', openBackend })) };
}

test('a steered prefix takes the place of a plain route, and gives it back, without a gap', async () => {
  const { host, fib, apply, dataplane, reconcile } = await setUp();
  fib.add([STEERED], ETH1);
  fib.add([STEERED_IPV4], ETH1);
  await apply();
  const events = await watch(host);

  fib.encapsulations = [POLICY];
  await apply();
  expect(ownRoutes(host)).toEqual({ [STEERED]: 'eth2', [STEERED_IPV4]: 'eth2' });
  expect(host.ip(`-6 route show ${STEERED}`)).toContain('mtu lock 1400');
  expect(dataplane.policyState('gold')).toEqual(INSTALLED);

  let whenTheEntryWent;
  reconcile.mockImplementationOnce(async () => {
    whenTheEntryWent = host.ip('-4 route show proto 80') + host.ip('-6 route show proto 80');
    return { sids: new Map(), policies: new Map(), routes: [] };
  });
  fib.encapsulations = [];
  await apply();
  expect(whenTheEntryWent).toMatch(/^(\S+ nhid .*\n){2}$/);
  const lines = await events();
  expect(lines.map((line) => line.split(' ')[0])).toEqual([...POLICY.steer, ...POLICY.steer]);
  expect(dataplane.policyState('gold')).toBeUndefined();
});

test('a SID is installed only once its route is, and the route returns after a flap', async () => {
  const { host, fib, apply, dataplane, clock } = await setUp();
  const listener = vi.fn();
  dataplane.onSidStateChange(listener);
  host.ip(`route add ${SID.sid} dev eth1 metric 2080`);
  fib.sids = [SID];
  expect(dataplane.sidState(SID)).toBeUndefined();
  await apply();
  expect(dataplane.sidState(SID)).toEqual({ state: 'failed', reason: expect.stringContaining('EEXIST') });

  host.ip(`route del ${SID.sid}`);
  clock.advance(1000);
  await dataplane.settled();
  expect(dataplane.sidState(SID)).toEqual(INSTALLED);
  expect(dataplane.sidState({ ...SID, behavior: { name: 'End', flavors: ['psp'] } })).toBeUndefined();
  expect(listener).toHaveBeenCalledTimes(2);

  for (const state of ['down', 'up']) host.ip(`link set eth2 ${state}`);
  await eventually(() => expect(ownRoutes(host)).toEqual({ [SID.sid]: 'eth2' }));
});

test('a back end that throws fails its entries, and plain routes still go in', async () => {
  const { host, fib, apply, dataplane, reconcile } = await setUp();
  reconcile.mockRejectedValue(new Error('out of order'));
  fib.add([STEERED], ETH1);
  fib.encapsulations = [POLICY];
  await apply();
  expect(dataplane.policyState('gold')).toEqual({ state: 'failed', reason: 'out of order' });
  expect(ownRoutes(host)).toEqual({ [STEERED]: 'eth1' });
});

test('with the eBPF back end, SIDs and policies are installed, and close leaves nothing behind', async () => {
  const { host } = twoLinks();
  const { fib, apply, dataplane } = await openDataplane(host, { mode: 'ebpf' });
  const everything = () => [
    host.ipJson('link'),
    host.ip('-4 route'),
    host.ip('-6 route'),
    host.ip('nexthop'),
  ];
  const before = everything();
  fib.add(['fc00:0:2::/48'], ETH1);
  fib.locators = ['fc00:0:1::/48'];
  fib.interfaces = ['eth1'];
  fib.sids = [SID];
  fib.encapsulations = [POLICY];
  await apply();
  expect([dataplane.sidState(SID), dataplane.policyState('gold')]).toEqual([INSTALLED, INSTALLED]);
  expect(Object.keys(ownRoutes(host))).toEqual(expect.arrayContaining([SID.sid, ...POLICY.steer]));
  await dataplane.close();
  expect(everything()).toMatchObject([before[0].map(({ ifname }) => ({ ifname })), ...before.slice(1)]);
});

const cannotLoad = () => Promise.reject(new Error('the verifier said no'));

/** Whether `ip` can add a seg6local route here. */
function hasSeg6(host: Namespace): boolean {
  try {
    host.ip('route add fc00::1 encap seg6local action End dev eth1');
  } catch {
    return false;
  }
  host.ip('route del fc00::1');
  return true;
}

test.each([
  ['kernel', 'set "dataplane" to auto or ebpf'],
  ['auto', 'the verifier said no'],
] as const)(
  'in mode %s without eBPF, SIDs and policies work if the kernel has seg6, and otherwise fail in its words',
  async (mode, words) => {
    const { host } = twoLinks();
    const seg6 = hasSeg6(host);
    const { fib, apply, dataplane, log } = await openDataplane(host, { mode, openBackend: cannotLoad });
    fib.add([STEERED], ETH1);
    fib.sids = [SID];
    fib.encapsulations = [POLICY];
    await apply();
    const states = [dataplane.sidState(SID), dataplane.policyState('gold')];
    const { kernel, backend, backendError } = dataplane.view();
    expect(kernel.find(({ name }) => name === 'End')?.supported).toBe(seg6);
    expect(dataplane.supports(SID.behavior)).toBe(seg6);
    if (seg6) {
      expect(states).toEqual([INSTALLED, INSTALLED]);
      expect(backend.name).toBe('kernel');
      expect(ownRoutes(host)).toMatchObject({ [STEERED]: 'sr6-seg6', [SID.sid]: 'sr6-seg6' });
      return;
    }
    expect(backendError).toMatch(
      /^this kernel has no usable SRv6 routes, since the kernel refuses the route: .*encap/i,
    );
    expect(backendError).toContain(words);
    expect(states).toEqual(states.map(() => ({ state: 'failed', reason: backendError })));
    expect(log.lines).toContainEqual(
      expect.objectContaining({ level: 'warn', fields: { reason: backendError } }),
    );
    expect(ownRoutes(host)).toEqual({ [STEERED]: 'eth1' });
  },
);

test('mode ebpf refuses to start without its back end, and changes nothing', async () => {
  const { host } = twoLinks();
  host.sysctl('net.ipv6.conf.all.forwarding=0');
  const opening = openDataplane(host, { mode: 'ebpf', openBackend: cannotLoad });
  await expect(opening).rejects.toThrow(UserError);
  await expect(opening).rejects.toThrow('the verifier said no');
  expect(host.run('sysctl', '-n', 'net.ipv6.conf.all.forwarding')).toBe('0\n');
});

test('a policy that is to drop gets discard routes if it cannot be installed, until it is removed', async () => {
  const { host, fib, apply, dataplane, reconcile } = await setUp();
  fib.add([STEERED], ETH1);
  reconcile.mockRejectedValueOnce(new Error('no room'));
  fib.encapsulations = [{ ...POLICY, fallback: 'drop' }];
  await apply();
  expect(dataplane.policyState('gold')).toEqual({ state: 'failed', reason: 'no room' });
  expect(ownRoutes(host)).toEqual({ [STEERED]: 'blackhole', [STEERED_IPV4]: 'blackhole' });

  reconcile.mockResolvedValueOnce({
    sids: new Map(),
    policies: new Map([['gold', INSTALLED]]),
    routes: [{ prefix: STEERED, owner: { policy: 'gold' }, interfaceIndex: 999, mtu: 1400 }],
  });
  fib.encapsulations = [{ ...POLICY, steer: [STEERED], fallback: 'drop' }];
  await apply();
  expect(dataplane.policyState('gold')).toMatchObject({ reason: expect.stringContaining('was refused') });
  expect(ownRoutes(host)).toEqual({ [STEERED]: 'blackhole' });

  fib.encapsulations = [];
  await apply();
  expect(ownRoutes(host)).toEqual({ [STEERED]: 'eth1' });
});

test('a prefix keeps its plain route until a new policy that is to drop has been installed', async () => {
  const { host, fib, apply } = await setUp();
  fib.add([STEERED], ETH1);
  fib.sids = [SID];
  await apply();
  const events = await watch(host);
  fib.encapsulations = [{ ...POLICY, steer: [STEERED], fallback: 'drop' }];
  await apply();
  expect(await events()).toEqual([expect.stringContaining(`${STEERED} dev eth2`)]);
});
