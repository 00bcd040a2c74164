import { expect, test } from 'vitest';
import { renderSids } from '../../src/cli/show/routing.js';
import { renderTopology } from '../../src/cli/show/topology.js';
import { policiesView } from '../../src/management/views/policies.js';
import { sidsView } from '../../src/management/views/sids.js';
import { topologyView } from '../../src/management/views/topology.js';
import { Simulation } from '../support/simulation.js';

const LOCATORS = [{ prefix: 'fc00:0:1::/48' }, { prefix: 'fc00:0:11::/48' }];

/** r2, r0 and r1 in a row. At r0, eth0 leads to r1, and is a bundle of `ports`: whether each works, by name. */
function fabric(bundle: unknown = true, ports: object | null = { m1: true, m2: true, m3: true }) {
  const simulation = new Simulation();
  const owner = simulation.addNode({ locators: LOCATORS });
  const far = simulation.addNode({ locators: [{ prefix: 'fc00:0:2::/48' }] });
  const paths = [{ segments: [{ from: 'r0', to: 'r1', member: 'm2' }] }];
  const policies = [{ name: 'pinned', steer: ['2001:db8:9::/64'], paths }];
  const ingress = simulation.addNode({ locators: [{ prefix: 'fc00:0:3::/48' }], policies });
  simulation.addLink(owner, far, { settings: [{ 'bundle-members': bundle }, {}] });
  simulation.addLink(owner, ingress);
  const plain = owner.host.interfaces;
  Object.defineProperty(owner.host, 'interfaces', {
    get() {
      if (!ports) return plain;
      const members = Object.entries(ports).map(([name, working]) => ({
        name,
        working,
        index: 100 + Number(name.slice(1)),
      }));
      const devices = members.map(({ name, index }) => [
        name,
        { name, index, up: true, mtu: 1500, speed: 25e9, addresses: [] },
      ]);
      return new Map([...plain, ['eth0', { ...plain.get('eth0'), members }], ...devices]);
    },
  });
  simulation.start();
  const members = () =>
    topologyView(ingress.router!.decision).links.find(({ from, to }) => from === 'r0' && to === 'r1')!
      .members ?? [];
  return {
    ...{ simulation, owner, ingress, members },
    sids: () => Object.fromEntries(members().map(({ name, sids }) => [name, sids])),
    setPorts(changed: object, wait = 10) {
      ports = changed;
      owner.router!.setInterfaces(owner.host.interfaces);
      simulation.clock.advance(wait);
    },
  };
}

test('each member has its own TE and a SID in each locator, and the parent keeps its own', () => {
  const { owner, ingress, members, sids } = fabric({ te: { m1: { delay: '5us', bandwidth: '10Gbps' } } });
  expect(members().map(({ id, name, te }) => [id, name, te])).toEqual([
    [101, 'm1', { bandwidth: 10e9, delay: 5, minDelay: 5, maxDelay: 5 }],
    [102, 'm2', { bandwidth: 25e9 }],
    [103, 'm3', { bandwidth: 25e9 }],
  ]);
  const installed = (member?: string) =>
    owner.forwarding
      .fib!.sids.filter(({ nextHop }) => nextHop?.interface === 'eth0' && nextHop.member === member)
      .map(({ sid }) => sid);
  expect(installed('m2')).toHaveLength(2);
  expect(sids()).toEqual({ m1: installed('m1'), m2: installed('m2'), m3: installed('m3') });
  const parent = sidsView(ingress.router!.decision).filter((row) => row.neighbor === 'r1' && !row.member);
  expect(parent.map(({ sid }) => sid)).toEqual(installed());
  expect(parent).toHaveLength(2);
  expect(renderTopology(topologyView(ingress.router!.decision))).toMatch(
    /r0 +r1 +eth0 +m1 +101 +fc00:0:1:\S+ +5us +10Gbps/,
  );
  expect(renderSids(sidsView(ingress.router!.decision))).toMatch(/End.X.* r1 +m2 +0 +valid/);
  expect(renderSids(sidsView(owner.router!.decision))).toMatch(/End.X.* eth0 +m2 +0 +installed/);
});

test.each([
  ['fails', { m1: true, m2: false, m3: true }],
  ['leaves', { m1: true, m3: true }],
])(
  'a member that %s is withdrawn, with the policy that names it, and returns with the same SIDs',
  (_, ports) => {
    const { simulation, owner, ingress, sids, setPorts } = fabric();
    const before = sids();
    const firstSegment = () => ingress.forwarding.fib!.encapsulations[0]?.lists[0]?.segments[0];
    expect(firstSegment()).toBe(before.m2[0]);
    setPorts(ports);
    expect(sids()).toEqual({ m1: before.m1, m3: before.m3 });
    expect(owner.forwarding.fib!.sids.map(({ sid }) => sid)).not.toContain(before.m2[0]);
    expect(firstSegment()).toBeUndefined();
    expect(JSON.stringify(policiesView(ingress.router!.decision))).toContain('has no working member m2');

    owner.crash();
    owner.start();
    simulation.settle();
    setPorts({ m0: true, ...ports });
    setPorts({ m0: true, m1: true, m2: true, m3: true });
    expect(sids()).toMatchObject(before);
    expect(new Set(Object.values(sids()).flat()).size).toBe(8);
    expect(firstSegment()).toBe(before.m2[0]);
  },
);

test("a member's SID is not advertised until it is installed", () => {
  const { owner, sids, setPorts } = fabric(true, {});
  owner.forwarding.sidState = (sid) => (sid.nextHop?.member === 'm1' ? undefined : { state: 'installed' });
  setPorts({ m1: true, m2: true });
  expect(sids()).toEqual({ m1: [], m2: [expect.any(String), expect.any(String)] });
});

test('a member is measured by its own counter, and a reload changes or ends what is advertised', () => {
  const { simulation, owner, members } = fabric();
  owner.transmittedBytes = (name) => (name === 'm2' ? simulation.clock.now() * 125_000 : 0);
  owner.config.links[0]['bundle-members'] = { te: { m2: { measure: { interval: '1s' } } } };
  owner.reload();
  simulation.settle();
  expect(members()[1].te).toEqual({ bandwidth: 25e9, utilizedBandwidth: 1e9, availableBandwidth: 24e9 });
  owner.config.links[0]['bundle-members'] = false;
  owner.reload();
  simulation.settle();
  expect(members()).toEqual([]);
  expect(owner.forwarding.fib!.sids.filter(({ nextHop }) => nextHop?.member)).toEqual([]);
});

const crowd = Object.fromEntries(Array.from({ length: 64 }, (_, index) => [`m${index}`, true]));

test.each([
  ['not-a-bundle', true, null],
  ['not-a-member', { te: { m9: { metric: 1 } } }, { m1: true }],
  ['too-many-members', true, crowd],
])('%s is logged and shown, and the link still works', (reasonCode, bundle, ports) => {
  const { owner, ingress } = fabric(bundle, ports);
  const { ignored } = topologyView(owner.router!.decision, owner.router!.bundles.ignored);
  expect(ignored).toMatchObject([{ node: 'r0', reasonCode }]);
  expect(JSON.stringify(owner.log)).toContain(ignored[0].reason);
  expect(ingress.forwarding.routes.get('fc00:0:2::/48')).toEqual(['eth1']);
  for (const { key, selected } of owner.router!.lsdb.entries.values())
    expect(key.length + selected.attribute!.length).toBeLessThan(4000);
});

test.each([
  [{ te: { m1: { srlgs: [1] } } }, 'te.m1.srlgs: a member cannot advertise SRLGs'],
  [{ te: { m1: { colors: [32] } } }, 'te.m1.colors: a member can advertise colors 0 to 31, not 32'],
  [{ te: { 'a/b': {} } }, 'interface name'],
  ['yes', 'bundle-members: expected true, false, or a mapping with te'],
])('bundle-members: %j is refused', (bundle, message) => {
  expect(() => fabric(bundle)).toThrow(message);
});
