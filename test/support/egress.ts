/** The tests of examples/egress.yaml, for bonds and for the bridges that stand in for them. */
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { EgressLab, FLOWS } from './egress-lab.js';
import { eventually } from './namespace.js';

const MEMBERS = [1, 2, 3];
const IPV4 = '198.51.100.1';
const FORMS = ['SRv6', 'MPLS'];

/** The example's policies, and the exits that they name. */
const EXITS = {
  ...Object.fromEntries(MEMBERS.map((n) => [`member-${n}`, { at: n, peer: 'c', member: `to-c.m${n}` }])),
  bundle: { at: 'b', peer: 'c', peering: 'peer-adj', member: undefined },
  'peer-c': { at: 'c', peer: 'c', peering: 'peer-node' },
  'peer-d': { at: 'd', peer: 'd', peering: 'peer-node' },
  either: { at: 'e', peerSet: 'transit' },
};

const steered = (at) => `2001:db8:900:${at}::1`;
const total = (counts) => Object.values<number>(counts).reduce((sum, count) => sum + count, 0);

let lab: EgressLab;

/** The SID or label of an exit, as the ingress has learned it. */
async function learned(form, policy) {
  const row = (await lab.view('a', 'sids')).find(
    (sid) =>
      sid.state === 'valid' &&
      (sid.label !== undefined) === (form === 'MPLS') &&
      Object.entries(EXITS[policy]).every(([key, value]) => key === 'at' || sid[key] === value),
  );
  return row && (row.label ?? row.sid);
}

const learnedForms = (policy) => Promise.all(FORMS.map((form) => learned(form, policy)));
const policyNamed = async (wanted) => (await lab.view('a', 'policies')).find(({ name }) => name === wanted)!;

/** Where the flows arrived, once all of them have. */
async function arrivals(count, nodes?, timeout = 20_000) {
  await eventually(() => expect(total(count(nodes)), JSON.stringify(count(nodes))).toBe(FLOWS), timeout);
  return count(nodes);
}

/** SRv6 goes through the ingress's policy. sr6 pushes no labels, so the test does. */
async function through(form, policy, destination = steered(EXITS[policy].at)) {
  const label = form === 'MPLS' ? await learned(form, policy) : undefined;
  if (form === 'MPLS') expect(label).toBeTypeOf('number');
  return arrivals(lab.send(destination, label));
}

/** After a change, the first flows may still be lost, or take the old way. */
function comeToCross(cables: RegExp, destination, segment?, nodes?) {
  return vi.waitFor(
    async () => {
      const counts = await arrivals(lab.send(destination, segment), nodes, 3000);
      expect(Object.keys(counts).sort().join()).toMatch(cables);
    },
    { timeout: 30_000, interval: 200 },
  );
}

/** A bridge that does not know the peer's port floods every member, until it hears from the peer. */
function hearFromPeer() {
  return eventually(() => lab.run('b', 'ping -c 1 -W 1 2001:db8:190:2::2'));
}

async function memberFailsAndReturns(fail, repair) {
  const before = await learnedForms('member-2');
  expect(before).toEqual([expect.any(String), expect.any(Number)]);
  await fail();
  try {
    await eventually(async () => {
      expect(await learnedForms('member-2')).toEqual([undefined, undefined]);
      expect((await policyNamed('member-2')).state).not.toBe('active');
    });
    await hearFromPeer();
    for (const form of FORMS) {
      expect(await through(form, 'member-3')).toEqual({ 'c.m3': FLOWS });
      await comeToCross(/^c\.m[13](,c\.m3)?$/, steered('b'), await learned(form, 'bundle'));
    }
  } finally {
    await repair();
  }
  await eventually(async () => expect(await learnedForms('member-2')).toEqual(before));
  await comeToCross(/^c\.m2$/, steered(2));
  await comeToCross(/^c\.m2$/, steered(2), before[1]);
}

export function testEgress({ needsBonding }) {
  let bonded: boolean;

  beforeAll(async () => {
    lab = new EgressLab({ keep: true });
    await lab.begin();
    bonded = (await lab.device('b', 'to-c')).linkinfo.info_kind === 'bond';
    if (needsBonding) expect(bonded).toBe(true);
    await eventually(async () => {
      for (const policy of Object.keys(EXITS)) expect(await learnedForms(policy)).not.toContain(undefined);
    });
    await eventually(() => expect(lab.idleMembers()).toEqual([]));
    await comeToCross(/^c.*,d$/, steered('e'));
  });
  afterAll(() => lab.destroy());

  test('the peers answer the client, by the routes that the egress announces to them', async () => {
    for (const target of [steered(1), steered('d'), IPV4]) {
      await eventually(() => lab.ping('client', target, 1));
    }
    await eventually(async () => {
      expect(await lab.view('b', 'peers')).toMatchObject([
        { name: 'c', received: 2 },
        { name: 'd', received: 2 },
      ]);
    });
  });

  for (const form of FORMS) {
    test.each(MEMBERS)(`${form}: flows to member %i are seen on that member alone`, async (member) => {
      expect(await through(form, `member-${member}`)).toEqual({ [`c.m${member}`]: FLOWS });
    });

    test(`${form}: IPv4 keeps to its member too`, async () => {
      expect(await through(form, 'member-2', IPV4)).toEqual({ 'c.m2': FLOWS });
    });

    test.each(['bundle', 'peer-c'])(
      `${form}: %s leads to c, and on a bond over every member`,
      async (policy) => {
        const cables = Object.keys(await through(form, policy)).sort();
        expect(cables).not.toContain('d');
        if (bonded) expect(cables).toEqual(['c.m1', 'c.m2', 'c.m3']);
      },
    );

    test(`${form}: the other peer's PeerNode leads there, and the PeerSet to both`, async () => {
      expect(await through(form, 'peer-d')).toEqual({ d: FLOWS });
      const { d } = await through(form, 'either');
      expect(d).toBeGreaterThan(0);
      expect(d).toBeLessThan(FLOWS);
    });
  }

  test('a member that loses carrier is withdrawn, and returns with the same SID and label', async () => {
    await memberFailsAndReturns(
      () => lab.run('c', 'ip link set to-b.m2 down'),
      () => lab.run('c', 'ip link set to-b.m2 up'),
    );
  });

  if (needsBonding) {
    test('so does a member whose LACP stops while it keeps carrier', async () => {
      await memberFailsAndReturns(
        () => lab.run('c', 'tc qdisc add dev to-b.m2 root pfifo limit 0'),
        async () => {
          const { flags } = await lab.device('b', 'to-c.m2');
          const idle = lab.idleMembers();
          await lab.run('c', 'tc qdisc delete dev to-b.m2 root');
          expect(flags).toContain('LOWER_UP');
          expect(idle).toContain('b: to-c.m2 is not distributing');
        },
      );
    });
  }

  test("a fabric link's member carries its flows alone, is withdrawn when cut, and returns", async () => {
    const { segments } = await policyNamed('fabric-member');
    const count = lab.send(steered('f'));
    expect(await arrivals(count)).toEqual({ d: FLOWS });
    expect(await arrivals(count, ['b'])).toEqual({ 'b.m2': FLOWS });

    lab.setLink(['a', 'b'], 'down', 2);
    await eventually(async () => expect((await policyNamed('fabric-member')).state).not.toBe('active'));
    await comeToCross(/^b\.m1$/, steered('d'), undefined, ['b']);

    lab.setLink(['a', 'b'], 'up', 2);
    await eventually(async () => {
      expect(await policyNamed('fabric-member')).toMatchObject({ state: 'active', segments });
    });
    await comeToCross(/^b\.m2$/, steered('f'), undefined, ['b']);
  });

  // This comes last, because it leaves both peers down.
  test('a backup SID falls back to the other peer of its set, and then to plain routing', async () => {
    const segments = await learnedForms('peer-d');
    await hearFromPeer();
    const shutDown = ['configure', 'router bgp', 'bgp shutdown'].flatMap((line) => ['-c', line]);
    expect(await lab.command('exec', 'd', 'vtysh', ...shutDown)).toMatchObject({ status: 0 });
    for (const segment of segments) await comeToCross(/^c[^d]*$/, steered('d'), segment);

    await lab.run('b', 'ip route add 2001:db8:900::/48 via 2001:db8:190:3::2');
    lab.setLink(['b', 'c'], 'down');
    for (const segment of segments) await comeToCross(/^d$/, steered('d'), segment);
  });
}
