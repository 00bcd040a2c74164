import { expect, test } from 'vitest';
import { renderSids } from '../../src/cli/show/routing.js';
import { renderTopology } from '../../src/cli/show/topology.js';
import { answerPath, policiesView } from '../../src/management/views/policies.js';
import { sidsView } from '../../src/management/views/sids.js';
import { topologyView } from '../../src/management/views/topology.js';
import { allTlvs, firstTlv } from '../../src/wire/tlv.js';
import { Simulation } from '../support/simulation.js';

const policy = (to: unknown, paths?: object[]) => ({ name: 'p', steer: ['2001:db8:9::/64'], to, paths });

/** r0, r1 and r2 in a row. r2 has peer c over the bundle bond0, and the multihop peer d over d1 and d2. */
function lab({ c = {}, d = {}, egress: settings = {}, ingress: wishes = {} } = {}) {
  const simulation = new Simulation();
  const [ingress, middle, egress] = [wishes, {}, settings].map((more, n) =>
    simulation.addNode({ locators: [{ prefix: `fc00:0:${n + 1}::/48` }], ...more }),
  );
  simulation.addLink(ingress, middle);
  simulation.addLink(middle, egress);
  const [peerC, peerD] = [simulation.addNode(), simulation.addNode()];
  const cable = (peer, name: string, subnet: number) =>
    simulation.network.addCable(
      { host: egress.host, name, addresses: [`2001:db8:${subnet}::1/64`] },
      { host: peer.host, name, addresses: [`2001:db8:${subnet}::2/64`] },
    );
  const cables = { bond0: cable(peerC, 'bond0', 1), d1: cable(peerD, 'd1', 2), d2: cable(peerD, 'd2', 3) };
  const links = [
    { interface: 'd1', neighbor: '2001:db8:2::2', weight: 2 },
    { interface: 'd2', neighbor: '2001:db8:3::2' },
  ];
  const common = { labels: true, sets: ['transit'] };
  egress.config['external-peers'] = [
    {
      ...{
        name: 'c',
        asn: 65004,
        'member-asn': 64999,
        neighbor: '2001:db8:1::2',
        interface: 'bond0',
        weight: 4,
      },
      ...{ te: { metric: 7 }, 'bundle-members': { te: { m2: { metric: 2 } } }, ...common, ...c },
    },
    {
      name: 'd',
      asn: 65005,
      neighbor: peerD.loopback,
      'local-address': egress.loopback,
      links,
      ...common,
      ...d,
    },
  ];
  const back = { name: 'fabric', asn: 65003 };
  peerC.config['external-peers'] = [{ ...back, neighbor: '2001:db8:1::1', interface: 'bond0' }];
  peerD.config['external-peers'] = [{ ...back, neighbor: egress.loopback, 'local-address': peerD.loopback }];

  let ports: object = { m1: true, m2: true };
  const plain = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(egress.host), 'interfaces')!.get!;
  Object.defineProperty(egress.host, 'interfaces', {
    get() {
      const interfaces = plain.call(this);
      const members = Object.entries(ports).map(([name, working]) => ({
        name,
        working,
        index: 100 + +name.slice(1),
      }));
      return interfaces.set('bond0', { ...interfaces.get('bond0'), members });
    },
  });
  simulation.start();

  /** By purpose, such as `peer-adj c bond0 m1`. */
  const rows = (node, behavior: string) =>
    Object.fromEntries(
      sidsView(node.router.decision)
        .filter((row) => row.peering && row.behavior === behavior)
        .map((row) => [
          [row.peering, row.peer ?? row.peerSet, row.interface, row.member].join(' ').trim(),
          row,
        ]),
    );
  return {
    ...{ simulation, ingress, egress, cables, rows },
    values: (node) =>
      ['End.X', 'Pop'].map((form) =>
        Object.fromEntries(Object.entries(rows(node, form)).map(([purpose, { sid }]) => [purpose, sid])),
      ),
    /** Where the dataplane was told to send the SID, which must be where it sends the label. */
    exits(purpose: string) {
      const { sids, labels } = egress.forwarding.fib!;
      const exits = sids.find(({ sid }) => sid === rows(egress, 'End.X')[purpose].sid)?.exits;
      expect(labels.find(({ label }) => label === rows(egress, 'Pop')[purpose].label)?.exits).toEqual(exits);
      return exits?.map((exit) => `${exit.member ?? exit.interface} x${exit.weight ?? 1}`);
    },
    path: (to: unknown, path = {}, node = ingress) => answerPath({ to, path }, node.router!.decision, {}),
    setPorts(changed: object) {
      ports = changed;
      egress.router!.setInterfaces(egress.host.interfaces);
      simulation.clock.advance(200);
    },
    /** The NLRI that reach the ingress when the egress restarts. */
    received() {
      const heard = new Map();
      egress.crash();
      simulation.settle();
      ingress.router!.linkState.listen((key, nlri, tlvs) =>
        tlvs ? heard.set(key, { nlri, tlvs }) : heard.delete(key),
      );
      egress.start();
      simulation.clock.advance(120_000);
      return [...heard.values()];
    },
  };
}

test('every exit has a SID and a label, which a distant ingress knows by name', () => {
  const { ingress, egress, values, exits } = lab();
  expect(Object.keys(values(egress)[0]).sort()).toEqual([
    ...['peer-adj c bond0', 'peer-adj c bond0 m1', 'peer-adj c bond0 m2', 'peer-adj d d1', 'peer-adj d d2'],
    ...['peer-node c', 'peer-node d', 'peer-set transit'],
  ]);
  expect(values(ingress)).toEqual(values(egress));
  expect(exits('peer-adj c bond0 m2')).toEqual(['m2 x1']);
  expect(exits('peer-node d')).toEqual(['d1 x2', 'd2 x1']);
  expect(exits('peer-set transit')).toEqual(['bond0 x12', 'd1 x2', 'd2 x1']);
  const topology = renderTopology(topologyView(ingress.router!.decision));
  expect(topology).toMatch(/\nc +r2 +10.0.0.4 +65004 +64999\n/);
  expect(topology).toMatch(/\nc +r2 +bond0 +m2 +2\n/);
  expect(topology).toMatch(/\ntransit +r2 +c, weight 4\n +d, weight 1/);
  expect(renderSids(sidsView(ingress.router!.decision))).toMatch(
    /label 160\d\d +r2 +Pop +peer-set transit .*valid/,
  );
});

test('the NLRI have the forms of RFC 9086, RFC 9514 and the bundle draft', () => {
  const heard = lab({ d: { backup: true } }).received();
  expect(new Set(heard.map(({ nlri }) => nlri.protocolId))).toEqual(new Set([7]));
  const types = (tlvs) => tlvs.map(({ type }) => type);
  const toC = heard.filter(({ nlri }) => firstTlv(nlri.remote ?? [], 'asn') === 65004);
  const [session, link] = toC.sort((a, b) => a.nlri.descriptors.length - b.nlri.descriptors.length);
  expect([session.nlri.remote, session.nlri.descriptors, session.tlvs].map(types)).toEqual([
    [512, 516, 517],
    [261, 262],
    [1097, 1101, 1103],
  ]);
  expect([link.nlri.descriptors, link.tlvs].map(types)).toEqual([
    [258, 261, 262],
    [1092, 1097, 1098, 1102, 1106, 1172, 1172],
  ]);
  expect(types(allTlvs(link.tlvs, 'bundleMember')[1].subTlvs)).toEqual([1092, 1098, 1102, 1106]);
  expect(firstTlv(session.tlvs, 'peerNodeSid')!.flags).toBe(0xd0);
  expect(firstTlv(session.tlvs, 'peerSetSid')).toMatchObject({ flags: 0xf0, weight: 4 });
  const sids = heard
    .filter(({ nlri }) => nlri.kind === 'sid')
    .map(({ tlvs }) =>
      allTlvs(tlvs, 'srv6PeerNodeSid').map((one) => [one.peerAsn, one.flags.toString(16)].join()),
    );
  expect(sids.sort()).toEqual([['65004,20'], ['65004,e0', '65005,e0'], ['65005,a0']]);
});

test("a failed member's TLV leaves the link's NLRI", () => {
  const { ingress, setPorts } = lab();
  let members;
  ingress.router!.linkState.listen((_key, _nlri, tlvs) => (members = allTlvs(tlvs ?? [], 'bundleMember')));
  setPorts({ m1: true, m2: false });
  expect(members).toMatchObject([{ id: 101 }]);
});

test('an index is read through the SRGB of its router', () => {
  const { ingress, rows } = lab({ egress: { mpls: { range: '5000-5099', advertise: 'index' } } });
  expect(rows(ingress, 'Pop')['peer-adj c bond0']).toMatchObject({ index: 1, label: 5001, state: 'valid' });
});

test('each kind can be switched off, in each form', () => {
  const { ingress, values, path } = lab({
    c: { sids: ['peer-adj'], labels: false, 'bundle-members': false },
    d: { sids: false, labels: ['peer-node'] },
  });
  expect(values(ingress).map(Object.keys)).toEqual([['peer-adj c bond0'], ['peer-node d']]);
  expect(path('d').reason).toBe('no SRv6 SID is advertised for peer d');
});

test('values outlive a flap, and a restart with a peer that sorts first', () => {
  const { simulation, ingress, egress, cables, values, exits, setPorts } = lab();
  const before = values(ingress);
  setPorts({ m2: true });
  cables.d1.cut();
  simulation.settle();
  expect(Object.keys(values(ingress)[0])).not.toContain('peer-adj c bond0 m1');
  expect(exits('peer-adj d d1')).toBeUndefined();
  egress.crash();
  egress.config['external-peers'].push({ name: 'a', asn: 1, neighbor: '2001:db8:7::2', labels: true });
  egress.start();
  cables.d1.mend();
  setPorts({ m1: true, m2: true });
  simulation.clock.advance(120_000);
  expect(values(ingress)).toEqual(before);
});

test('a SID with backup falls back step by step, and is not advertised meanwhile', () => {
  const { simulation, ingress, egress, cables, rows, exits, setPorts } = lab({
    c: { backup: true },
    d: { backup: true },
  });
  const cut = (name: string) => {
    cables[name].cut();
    simulation.settle();
  };
  setPorts({ m1: false });
  expect(['m1', 'm2'].map((member) => exits(`peer-adj c bond0 ${member}`))).toEqual([
    ['bond0 x1'],
    ['bond0 x1'],
  ]);
  cut('d1');
  expect(exits('peer-adj d d1')).toEqual(['d2 x1']);
  expect(rows(egress, 'End.X')['peer-adj d d1']).toMatchObject({
    state: 'installed',
    reason: 'the link on d1 is down, so it falls back to d2',
  });
  expect(Object.keys(rows(ingress, 'End.X')).sort()).toEqual([
    ...['peer-adj c bond0', 'peer-adj d d2', 'peer-node c', 'peer-node d', 'peer-set transit'],
  ]);
  cut('d2');
  expect(exits('peer-adj d d1')).toEqual(['bond0 x1']);
  cut('bond0');
  expect(['peer-adj d d1', 'peer-node c', 'peer-set transit'].map(exits)).toEqual([[], [], []]);
  expect([rows(ingress, 'End.X'), rows(ingress, 'Pop')]).toEqual([{}, {}]);
});

test('what the dataplane has not installed is not advertised', () => {
  const { ingress, egress, rows, setPorts } = lab();
  egress.forwarding.labelState = () => ({ state: 'failed', reason: 'no MPLS' });
  setPorts({ m1: true });
  expect(rows(ingress, 'Pop')).toEqual({});
  expect(rows(egress, 'Pop')['peer-node c']).toMatchObject({ state: 'failed', reason: 'no MPLS' });
  expect(rows(ingress, 'End.X')['peer-node c'].state).toBe('valid');
});

test('an exhausted label range is reported', () => {
  const { egress, rows } = lab({ egress: { mpls: { range: '16-17' } } });
  expect(rows(egress, 'Pop')['peer-node d'].reason).toBe('mpls.range has no free label left');
});

test('computed and explicit paths end on each kind of exit, also at the egress itself', () => {
  const { egress, values, path } = lab();
  const [sids] = values(egress);
  for (const [to, purpose] of [
    ['c', 'peer-node c'],
    ['transit', 'peer-set transit'],
    [{ 'peer-set': 'transit', at: 'r2' }, 'peer-set transit'],
    [{ peer: '10.0.0.5', interface: 'd2' }, 'peer-adj d d2'],
    [{ peer: 'c', member: 'm2' }, 'peer-adj c bond0 m2'],
  ] as const) {
    const sid = sids[purpose];
    expect(path(to).segments).toEqual([sid]);
    expect(path(to, {}, egress).segments).toEqual([sid]);
    expect(path(to, { segments: [to] }, egress).segments).toEqual([sid]);
    expect(path(to, { segments: ['r1', 'r2'] }).segments).toEqual(['fc00:0:2:1::', sid]);
  }
  expect(path('r1', { segments: ['c', 'r1'] }).reason).toMatch(/^peer c is outside the fabric/);
  expect(path('c', { avoid: ['r1'] }).reason).toBe('no path to r2 meets avoid: r1');
});

test('the next candidate takes over from a member that fails, until it returns', () => {
  const paths = [{ segments: [{ peer: 'c', member: 'm2' }] }, { segments: ['d'] }];
  const { ingress, egress, values, setPorts } = lab({ ingress: { policies: [policy(undefined, paths)] } });
  const [sids] = values(egress);
  const pushed = () => ingress.forwarding.fib!.encapsulations[0].lists[0].segments;
  expect(pushed()).toEqual([sids['peer-adj c bond0 m2']]);
  setPorts({ m1: true, m2: false });
  expect(pushed()).toEqual([sids['peer-node d']]);
  expect(policiesView(ingress.router!.decision)[0].paths[0].reason).toBe(
    'no SRv6 SID is advertised for member m2 of peer c',
  );
  setPorts({ m1: true, m2: true });
  expect(pushed()).toEqual([sids['peer-adj c bond0 m2']]);
});

test('a policy needs no paths, and says so when its exit is gone', () => {
  const { simulation, ingress, cables } = lab({ ingress: { policies: [policy({ peer: 'c' })] } });
  const view = () => policiesView(ingress.router!.decision)[0];
  expect(view()).toMatchObject({ state: 'active', to: 'peer c' });
  cables.bond0.cut();
  simulation.settle();
  expect(view().paths[0].reason).toBe('peer c is not advertised: it is down, or has another name');
});

test('a name that a node and a peer share is ambiguous', () => {
  const { path } = lab({ c: { name: 'r1' } });
  expect(path('r1').reason).toBe('r1 is ambiguous: it may be node r1 or peer r1');
  expect(path({ peer: 'r1' }).state).toBe('valid');
});

test('a path in a flexible algorithm reaches the egress in that algorithm first', () => {
  const { simulation, egress, values, path } = lab();
  for (const node of simulation.nodes.slice(0, 3)) {
    node.crash();
    node.config.locators.push({ prefix: `fc00:80:${node.index + 1}::/48`, algorithm: 128 });
    node.config.algorithms = [{ id: 128, metric: 'igp' }];
    node.start();
  }
  simulation.clock.advance(120_000);
  const expected = ['fc00:80:3:1::', values(egress)[0]['peer-node c']];
  expect(path('c', { algorithm: 128 }).segments).toEqual(expected);
  expect(path('c', { algorithm: 128, segments: ['r1'] }).segments).toEqual(['fc00:80:2:1::', ...expected]);
});

test.each([
  ['too-many-members', Object.fromEntries(Array.from({ length: 64 }, (_, n) => [`m${n + 1}`, true]))],
  ['not-a-member', { m1: true }],
])("%s is shown for a peer's bundle, whose link is still advertised", (reasonCode, ports) => {
  const { simulation, ingress, egress, rows, setPorts } = lab();
  const ignored = () => topologyView(egress.router!.decision, egress.router!.bundles.ignored).ignored;
  setPorts(ports);
  simulation.settle();
  expect(Object.keys(rows(ingress, 'End.X'))).toEqual(
    expect.arrayContaining(['peer-adj c bond0', 'peer-adj c bond0 m1']),
  );
  expect(ignored()).toMatchObject([{ reasonCode }]);
  setPorts({ m1: true, m2: true });
  expect(ignored()).toEqual([]);
});
