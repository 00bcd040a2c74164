import { expect, test } from 'vitest';
import { unpackBytes } from '../../src/control/lsdb/path.js';
import { decodeTlvs } from '../../src/wire/tlv.js';
import { seededRandom } from '../support/random.js';
import { Simulation, type SimulatedNode } from '../support/simulation.js';

const PEER = { name: 'x', asn: 65004, neighbor: '2001:db8:1::2', interface: 'out', labels: true };
const CONTROLLER = { neighbor: '2001:db8:ff::5', asn: 65005, 'local-address': '2001:db8:ff::1' };
const SESSION = { neighbor: '2001:db8:ff::3', asn: 65003, 'local-address': '2001:db8:ff::1' };
const LOCATOR = { prefix: 'fc00:0:1::/48' };
const BASE = {
  router: {},
  locators: [LOCATOR],
  prefixes: ['192.0.2.1/32'],
  links: [{ interface: 'eth0' }, { interface: 'eth1' }],
  sessions: [SESSION],
  controllers: [CONTROLLER],
  'external-peers': [PEER],
};

/** r0, r1 and r2 in a triangle. r0 also has an external peer and a controller, which r3 and r4 play. */
function fabric(settings, state?) {
  const simulation = new Simulation();
  const subject = simulation.addNode();
  const [left, right] = [2, 3].map((n) =>
    simulation.addNode({
      locators: [{ prefix: `fc00:0:${n}::/48` }, { prefix: `fc00:1:${n}::/48`, algorithm: 128 }],
      algorithms: [{ id: 128 }],
    }),
  );
  const back = { neighbor: subject.loopback, asn: 65001 };
  right.config.sessions = [{ ...back, 'local-address': right.loopback }];
  const peer = simulation.addNode({
    prefixes: ['198.51.100.0/25', '198.51.100.128/25'],
    'external-peers': [
      { ...PEER, asn: 65001, neighbor: '2001:db8:1::1', announce: ['198.51.100.0/25', '198.51.100.128/25'] },
    ],
  });
  const controller = simulation.addNode();
  controller.config.controllers = [{ ...back, 'local-address': controller.loopback }];
  simulation.addLink(subject, left);
  simulation.addLink(subject, right);
  simulation.addLink(left, right);
  simulation.network.addCable(
    { host: subject.host, name: 'out', addresses: ['2001:db8:1::1/64'] },
    { host: peer.host, name: 'out', addresses: ['2001:db8:1::2/64'] },
  );
  simulation.network.addCable({ host: subject.host, name: 'c' }, { host: controller.host, name: 'c' });

  const { asn, id } = subject.config.router;
  const configure = ({ router, ...rest }) => {
    for (const key of Object.keys(subject.config)) delete subject.config[key];
    Object.assign(subject.config, { ...BASE, ...rest, router: { asn, id, name: 'r0', ...router } });
  };
  configure(settings);
  if (state) subject.state = state;
  simulation.start();
  const reload = (next) => {
    configure(next);
    subject.reload();
    simulation.settle();
  };
  return { simulation, subject, left, right, peer, controller, reload };
}

const byText = (items) =>
  [...items]
    .map((item) => JSON.stringify(item, (_, value) => (typeof value === 'bigint' ? `${value}` : value)))
    .sort();
const sessionsOf = ({ router }: SimulatedNode) => router!.neighbors.view();

/** What a router forwards by, and what it holds of the others' advertisements, less their numbers. */
function outcomeAt(node: SimulatedNode) {
  const { router, forwarding } = node;
  const { sids, labels, encapsulations, locators, interfaces } = forwarding.fib!;
  const contents = (entries) =>
    byText(
      [...entries.values()].map(({ key, selected }) => [
        key,
        decodeTlvs(unpackBytes(selected.attribute ?? '')).filter(({ name }) => name !== 'sequenceNumber'),
      ]),
    );
  return {
    fib: { routes: byText(forwarding.routes), sids, labels, encapsulations, locators, interfaces },
    lsdb: contents(router!.lsdb.entries),
    linkState: contents(router!.linkState.lsdb.entries),
    sessions: sessionsOf(node).map(({ state }) => state === 'established'),
    received: router!.neighbors.externalView().map(({ routes }) => byText(routes)),
  };
}

function randomSettings({ pick, below }: ReturnType<typeof seededRandom>) {
  const some = (...items) => items.filter(() => below(3) > 0);
  const link = (name) => ({
    interface: name,
    metric: pick([10, 10, 50]),
    export: pick([['epe'], ['epe', 'fabric'], []]),
    ...pick([{}, { passive: true }, { te: { colors: ['red'] } }, { neighbor: `fe80::${+name[3] + 2}` }]),
  });
  const locators = some(LOCATOR, { prefix: 'fc00:1:1::/48', algorithm: 128 }, { prefix: 'fc00:2:1::/48' });
  const prefixes = some('192.0.2.1/32', '2001:db8:a::/64');
  const paths = pick([[{ segments: ['r1'] }], [{ minimize: 'igp' }]]);
  return {
    router: { name: pick(['r0', 'other']), status: pick(['transit', 'no-transit']) },
    colors: { red: pick([1, 2]) },
    locators,
    prefixes,
    links: pick([['eth0'], ['eth1'], ['eth0', 'eth1'], ['eth1', 'eth0']]).map(link),
    sids: locators.includes(LOCATOR)
      ? some({ sid: `fc00:0:1:${pick([1, 100])}::`, behavior: 'End.DT6' })
      : [],
    policies: some({ name: 'p', steer: [`2001:db8:9:${below(2)}::/64`], to: pick(['r1', 'r2']), paths }),
    sessions: some(SESSION),
    controllers: some(CONTROLLER),
    'external-peers': some({
      ...PEER,
      name: pick(['x', 'y']),
      labels: pick([true, false]),
      announce: some(...prefixes),
      sets: some('transit'),
    }),
    mpls: { range: pick(['24000-24999', '30000-30999']) },
    timers: { 'connect-retry': pick(['500ms', '2s']), 'link-status-down': pick(['1s', '2s']) },
  };
}

test.each([1, 2, 3, 4])('reloading ends where starting afresh does (seed %i)', (seed) => {
  const random = seededRandom(seed);
  const reloaded = fabric(randomSettings(random));
  for (let round = 0; round < 5; round++) {
    const settings = randomSettings(random);
    reloaded.reload(settings);
    // The same state directory, as SIDs and labels keep their values.
    const started = fabric(settings, reloaded.subject.state);
    expect(reloaded.simulation.nodes.map(outcomeAt)).toEqual(started.simulation.nodes.map(outcomeAt));
  }
});

test('a reload keeps the sessions, SIDs and sequence numbers that it does not touch', () => {
  const { simulation, subject, left, reload } = fabric({});
  const numbers = () =>
    new Map([...left.router!.lsdb.entries.values()].map(({ key, selected }) => [key, selected.sequence]));
  const [connections, sids, before] = [
    [...subject.host.connections],
    subject.forwarding.fib!.sids,
    numbers(),
  ];
  expect(connections).toHaveLength(5);

  simulation.network.sent.updates = 0;
  reload({});
  expect(simulation.network.sent.updates).toBe(0);

  reload({
    prefixes: [...BASE.prefixes, '2001:db8:a::/64'],
    links: BASE.links.map((link, n) => ({ ...link, asn: 65002 + n, passive: true, export: ['fabric'] })),
    sids: [{ sid: 'fc00:0:1:100::', behavior: 'End.DT6' }],
    policies: [{ name: 'p', steer: ['2001:db8:9::/64'], to: 'r2' }],
    controllers: [{ ...CONTROLLER, export: ['fabric'] }],
    'external-peers': [{ ...PEER, announce: ['2001:db8:a::/64'], 'max-prefixes': 2 }],
    timers: { hold: '30s' },
  });
  expect(connections.filter((connection) => !subject.host.connections.has(connection))).toEqual([]);
  for (const sid of sids) expect(subject.forwarding.fib!.sids).toContain(sid);
  expect([...numbers()].filter(([key]) => before.has(key))).toEqual([...before]);
  expect(numbers().size).toBe(before.size + 2);
  expect(subject.forwarding.removed).toEqual([]);
});

test('each neighbour is told why its session ends', () => {
  const { left, right, peer, controller, reload } = fabric({});
  const firstEnding = ({ log }: SimulatedNode) =>
    log.lines.find(({ message }) => message === 'session closed')?.fields;
  reload({
    links: [{ interface: 'eth0', asn: 64999 }, { interface: 'eth1' }],
    controllers: [],
    'external-peers': [{ ...PEER, 'max-prefixes': 1 }],
  });
  expect([left, controller, peer, right].map(firstEnding)).toMatchObject([
    { reason: expect.stringContaining('other configuration change') },
    { reason: expect.stringMatching(/peer de-?configured/) },
    { reason: expect.stringContaining('maximum number of prefixes') },
    undefined,
  ]);
  reload({});
  expect(sessionsOf(peer)).toMatchObject([{ state: 'established' }]);
});

test('a new password ends that session alone, with a Cease, and the same one ends none', () => {
  const { left, right, reload } = fabric({});
  const links = [{ interface: 'eth0', password: 'open sesame' }, { interface: 'eth1' }];
  reload({ links });
  reload({ links });
  expect(sessionsOf(left)[0]).toMatchObject({
    establishments: 2,
    lastError: expect.stringContaining('other configuration change'),
  });
  expect(sessionsOf(right).map(({ establishments }) => establishments)).toEqual([1, 1, 1]);
});

test('a change of identity or dataplane is refused by name, with all that came with it', () => {
  const { simulation, reload } = fabric({});
  const before = simulation.nodes.map(outcomeAt);
  expect(() =>
    reload({ router: { asn: 64999, id: '10.9.9.9', instance: 1 }, dataplane: 'ebpf', links: [] }),
  ).toThrow('these changes need a restart: router.asn, router.id, router.instance, dataplane');
  simulation.settle();
  expect(simulation.nodes.map(outcomeAt)).toEqual(before);
});
